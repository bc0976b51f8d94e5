#pragma once

#include <Eigen/Core>
#include <string>

namespace gpblox::apps {

/// The weight matrix of "line", "ring", "star" or "full", under which all robots are equals; of
/// "paper", the paper's three robots; or in a file, which may instead be an adjacency matrix.
/// Throws InputError or FileError.
Eigen::MatrixXd weight_matrix(const std::string& graph, int robots);

/// Symmetric weights for the links where `adjacency` or its transpose is not zero.
Eigen::MatrixXd metropolis_weights(const Eigen::MatrixXd& adjacency);

}  // namespace gpblox::apps
