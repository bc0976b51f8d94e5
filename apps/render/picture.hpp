#pragma once

#include "apps/io/image.hpp"
#include "apps/render/view.hpp"

namespace gpblox::apps {

/// A mesh in its vertices' colours, lit.
Image<Rgb> draw_picture(const Mesh& mesh, const View& view);

}  // namespace gpblox::apps
