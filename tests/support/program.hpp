// Runs the gpblox command as a user would.
#pragma once

#include <sys/wait.h>

#include <fstream>
#include <nlohmann/json.hpp>

#include "tests/support/files.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {

struct Outcome {
  int status;
  std::string out;
  std::string err;

  nlohmann::json json() const { return nlohmann::json::parse(out); }
};

class Program : public testing::Test {
 protected:
  /// A shell script in the test's folder, with the command as $GPBLOX.
  Outcome shell(const std::string& script) const {
    const std::string line = "cd '" + folder.path().string() +
                             "' && GPBLOX='" GPBLOX_PROGRAM "' && { " + script + "\n} >.out 2>.err";
    const int status = std::system(line.c_str());  // NOLINT(cert-env33-c,concurrency-mt-unsafe)
    return {WEXITSTATUS(status), read_file(folder / ".out"), read_file(folder / ".err")};
  }

  Outcome run(const std::string& arguments) const { return shell("\"$GPBLOX\" " + arguments); }

  /// In the 3DMatch layout, as `scene`/`sequence`frame-N.*.
  void record(const std::vector<apps::Frame>& frames, const std::string& scene,
              const std::string& sequence = "") const {
    const Camera& k = frames.front().sensor.camera;
    const Eigen::Matrix3d matrix{{k.fx, 0, k.cx}, {0, k.fy, k.cy}, {0, 0, 1}};
    folder.write(scene + "/camera-intrinsics.txt", text_of(matrix));
    for (std::size_t i = 0; i < frames.size(); ++i) {
      std::string stem = scene;
      stem.append("/").append(sequence).append("frame-").append(std::to_string(i));
      folder.write(stem + ".pose.txt", text_of(frames[i].world_from_sensor.matrix()));
      apps::write_png(folder / (stem + ".depth.png"), frames[i].depth);
      apps::write_png(folder / (stem + ".color.png"), frames[i].color);
    }
  }

  static std::string text_of(const Eigen::MatrixXd& matrix) {
    std::ostringstream text;
    text << matrix.format(Eigen::IOFormat(17)) << '\n';
    return text.str();
  }

  TempFolder folder;
};

}  // namespace gpblox::test
