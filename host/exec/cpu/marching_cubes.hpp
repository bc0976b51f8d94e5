#pragma once

#include "host/gp/lattice.hpp"

namespace gpblox::host {

/// Solves the leaves of some tiles, and writes the tiles' means.
using TilePredictor = std::function<void(kernels::Span<const kernels::Tile>, kernels::TileMeans*)>;

/// Gives a lattice the posterior mean as its values. A planar map fills the two lowest sheets
/// alike, so that cubes find its contours.
void sample_mean(const LayerGp& layer, const TilePredictor& predict, Lattice& lattice);

/// The zero level of a lattice, through the cubes whose eight corners are known.
Surface march_cubes(const Lattice& lattice);

}  // namespace gpblox::host
