// Two robots each see a patch of floor with a lidar, and end with the same map.
#include <gpblox/gpblox.hpp>
#include <iostream>

int main() try {
  std::vector<float> floor;
  for (int x = -50; x < 50; ++x) {
    for (int y = -50; y < 50; ++y)
      floor.insert(floor.end(), {0.02F * static_cast<float>(x), 0.02F * static_cast<float>(y), -1});
  }
  gpblox::PointCloud cloud;
  cloud.points = floor.data();
  cloud.size = floor.size() / 3;

  gpblox::Mapper map_a;
  gpblox::Mapper map_b;
  gpblox::RobotOptions options;
  gpblox::Robot a(map_a, options);
  options.id = 1;
  gpblox::Robot b(map_b, options);
  a.add(map_a.sample(cloud, Eigen::Isometry3d::Identity()));
  b.add(map_b.sample(cloud, Eigen::Isometry3d(Eigen::Translation3d(3, 0, 0))));

  // Any radio will do, and it may lose messages.
  b.receive(a.send({1})[0]);
  a.receive(b.send({0})[0]);

  std::cout << map_a.digest() << '\n' << map_b.digest() << '\n';
  return map_a.digest() == map_b.digest() ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
