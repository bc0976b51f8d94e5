// Checksums would stop a fuzzer at the door, so the binary targets also try their input sealed.
#include "tests/fuzz/targets.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <numeric>

#include "apps/datasets/carmen.hpp"
#include "apps/datasets/matching.hpp"
#include "apps/io/class_file.hpp"
#include "apps/io/config_file.hpp"
#include "apps/io/float_image.hpp"
#include "apps/io/pcd_file.hpp"
#include "apps/io/points_file.hpp"
#include "apps/io/scan_files.hpp"
#include "apps/io/text.hpp"
#include "apps/team/team_file.hpp"
#include "engine/src/storage/map_file.hpp"
#include "gpblox/gpblox.hpp"
#include "host/layers/bytes.hpp"
#include "host/layers/container.hpp"
#include "host/team/wire.hpp"

namespace gpblox::test {
namespace {

template <class Work>
void attempt(Work work) {
  try {
    work();
  } catch (const Error&) {
    return;
  }
}

/// A path to these bytes, good until the next call.
std::string file_of(std::string_view bytes) {
  static const int file = ::memfd_create("fuzz", 0);
  if (::ftruncate(file, 0) != 0 || ::pwrite(file, bytes.data(), bytes.size(), 0) < 0) std::abort();
  return "/proc/self/fd/" + std::to_string(file);
}

Config one_thread() {
  Config config;
  config.execution.backend = Backend::kCpu;
  config.execution.threads = 1;
  return config;
}

void fuzz_map(std::string_view bytes) {
  // Meshing takes a hundred times as long as loading, so only some inputs get that far.
  const bool meshes = std::accumulate(bytes.begin(), bytes.end(), 0) % 16 == 0;
  const auto use = [&](const std::string& file) {
    attempt([&] {
      const Mapper mapper = Mapper::load(file_of(file), one_thread().execution);
      if (mapper.info().points < 300 && meshes) mapper.mesh({1});
      mapper.digest();
      mapper.clearance(Eigen::Vector3d(0.1, 0.2, 0.3));
    });
  };
  use(std::string(bytes));
  use(host::Container{"\x89GPB\r\n\x1A\n", "", 1, 0}.seal(bytes) + encode_region({}));
  std::string tail;
  encode_obstacles({}, {}, [&](std::string_view section) { tail += section; });
  const auto sealed = [&](std::string_view magic) {
    return host::Container{magic, "", kMapVersion, 0}.seal(bytes);
  };
  use(encode_settings({}) + sealed("GPBR") + encode_region({}) + tail);
  use(encode_settings({}) + encode_region({}) + sealed("GPBO") + tail);
  use(encode_settings({}) + encode_region({}) + tail.substr(0, tail.rfind("GPBP")) +
      sealed("GPBP"));
}

void fuzz_message(std::string_view bytes) {
  Mapper ours(one_thread());
  Mapper theirs(one_thread());
  Robot robot(ours, {0, 1, 4096, 1, {}});
  const host::Message model = host::decode_message(Robot(theirs, {1, 1, 4096, 1, {}}).send({0})[0]);
  host::ByteWriter prefixed;
  prefixed.text(model.model);
  prefixed.raw(bytes);
  host::Message carrier = model;
  const std::uint32_t version = bytes.size() % 4 == 0 ? 1 : 2;
  const std::string parcel =
      host::Container{"\x89GPS\r\n\x1A\n", "", version, 0}.seal(prefixed.bytes());
  host::ByteWriter stream;
  stream.fixed(static_cast<std::uint32_t>(parcel.size()));
  stream.raw(parcel);
  carrier.fragment = stream.bytes();
  for (const std::string& message : {std::string(bytes), host::encode_message(carrier),
                                     host::Container{"GPBM", "", 2, 0}.seal(prefixed.bytes())}) {
    attempt([&] { robot.receive(message); });
    robot.send({1, 2});
  }
}

void fuzz_table(std::string_view bytes) {
  const std::string text = apps::decode_text(bytes).value_or("");
  attempt(
      [&] { apps::read_points(apps::Table("t", text), 2 + static_cast<int>(bytes.size() % 2)); });
  attempt([&] { apps::read_classes(apps::Table("t", text)); });
  attempt([&] { apps::Table("t", text).matrix(3, 3); });
  attempt([&] {
    apps::Layout layout{{{"0.png"}, {"1.05.png"}}};
    apps::assign_poses(file_of(bytes), "", layout);
    layout.frames[1].pose();
  });
}

void fuzz_yaml(std::string_view bytes) {
  Config config;
  attempt([&] { apps::apply_config_file(file_of(bytes), config); });
  attempt([&] { apps::read_team_file(file_of(bytes)); });
}

void fuzz_cloud(std::string_view bytes) {
  attempt([&] { apps::parse_ply("c", bytes); });
  attempt([&] { apps::parse_pcd("c", bytes); });
  attempt([&] { apps::parse_bin("c", bytes); });
  attempt([&] { apps::parse_las("c", "LASF" + std::string(bytes)); });
}

void fuzz_frame(std::string_view bytes) {
  attempt([&] { apps::parse_depth_array("d", bytes); });
  attempt([&] { apps::parse_point_array("p", bytes); });
  attempt([&] {
    const auto log = apps::open_carmen("log", std::string(bytes), {});
    Config config = one_thread();
    config.dimensions = 2;
    if (log) log->load(0).sample_with(Mapper(config));
  });
}

}  // namespace

const std::map<std::string, FuzzTarget>& fuzz_targets() {
  static const std::map<std::string, FuzzTarget> targets{
      {"cloud", fuzz_cloud},     {"frame", fuzz_frame}, {"map", fuzz_map},
      {"message", fuzz_message}, {"table", fuzz_table}, {"yaml", fuzz_yaml}};
  return targets;
}

}  // namespace gpblox::test
