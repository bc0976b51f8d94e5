#include "apps/team/graph.hpp"

#include "apps/datasets/folder.hpp"
#include "apps/io/table.hpp"
#include "gpblox/team.hpp"

namespace gpblox::apps {

Eigen::MatrixXd metropolis_weights(const Eigen::MatrixXd& adjacency) {
  Eigen::MatrixXd weights = ((adjacency + adjacency.transpose()).array() != 0).cast<double>();
  weights.diagonal().setZero();
  const Eigen::VectorXd degrees = weights.rowwise().sum();
  for (Eigen::Index i = 0; i < weights.rows(); ++i) {
    weights.row(i).array() /= 1 + degrees.transpose().array().max(degrees(i));
    weights(i, i) = 1 - weights.row(i).sum();
  }
  return weights;
}

Eigen::MatrixXd weight_matrix(const std::string& graph, int robots) {
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(robots, robots);
  if (graph == "line" || graph == "ring") {
    for (int i = 1; i < robots; ++i) matrix(i - 1, i) = 1;
    if (graph == "ring") matrix(0, robots - 1) = 1;
  } else if (graph == "star" || graph == "full") {
    matrix.topRows(graph == "star" ? 1 : robots).setOnes();
  } else if (graph == "paper") {
    if (robots != 3) throw InputError("the paper's graph has 3 robots; give --robots 3");
    return Eigen::Matrix3d{{0.5, 0.25, 0.25}, {0.25, 0.75, 0}, {0.25, 0, 0.75}};
  } else if (is_present(graph)) {
    matrix =
        Table(graph).matrix(static_cast<std::size_t>(robots), static_cast<std::size_t>(robots));
    const Eigen::VectorXd sums = matrix.rowwise().sum();
    if ((matrix.array() == 0 || matrix.array() == 1).all()) {
      matrix = metropolis_weights(matrix);
    } else if (((sums.array() - 1).abs() < 0.02).all()) {  // Thirds are written as 0.33.
      matrix.array().colwise() /= sums.array();
    }
    try {
      credibilities(matrix);
    } catch (const InputError& error) {
      throw FileError(graph + ": " + error.what());
    }
    return matrix;
  } else {
    throw InputError(graph +
                     ": there is no such graph; give line, ring, star, full, paper or a file");
  }
  return metropolis_weights(matrix);
}

}  // namespace gpblox::apps
