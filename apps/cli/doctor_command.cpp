#include "apps/cli/steps.hpp"
#include "apps/sim/demo_room.hpp"
#include "engine/internal/diagnosis.hpp"

namespace gpblox::apps {
namespace {

Report examine(Backend backend, CudaSolver solver, Arguments arguments) {
  arguments.config.execution.backend = backend;
  arguments.config.execution.cuda_solver = solver;
  const BackendCheck check =
      check_backend(backend, arguments.config.execution, arguments.config.max_leaf_points);
  if (!check.available) return {{"unavailable", check.description}};
  Report report{{"device", check.description},
                {"parity", check.passed ? "passed" : "failed: " + check.problem},
                {"sampling_error_voxels", check.sampling_error},
                {"mean_error_voxels", check.mean_error},
                {"gradient_error", check.gradient_error},
                {"variance_error_voxels2", check.variance_error}};
  if (backend == Backend::kCuda) {
    report["obstacle_error_voxels"] = check.loop.obstacles;
    report["clearance_error_voxels"] = check.loop.clearance;
    report["query_error_voxels"] = check.loop.query;
    report["mesh_error_voxels"] = check.loop.mesh;
    report["ray_cast_error_voxels"] = check.loop.ray_cast;
  }
  if (!check.passed) return report;
  arguments.check = false;  // The poses are exact, and too far apart to show it.
  const Report timings = time_stages(*demo_recording(16, {}), arguments);
  for (const char* key :
       {"fuse_ms", "update_ms", "mesh_ms", "queries_per_s", "variance_queries_per_s", "plan_ms",
        "live_mesh_ms", "clearances_per_s", "ray_cast_ms"}) {
    report[key] = timings[key];
  }
  return report;
}

}  // namespace

Report run_doctor(const Arguments& arguments) {
  Report report{{"version", version()},
                {"cpu", examine(Backend::kCpu, CudaSolver::kFused, arguments)},
                {"cuda", examine(Backend::kCuda, CudaSolver::kFused, arguments)}};
  const auto passed = [&](const char* name) {
    return report[name].value("parity", "passed") == "passed";
  };
  const bool ok = passed("cpu") && passed("cuda");
  if (report["cuda"].contains("parity")) {
    report["cuda_vendor_solver"] = examine(Backend::kCuda, CudaSolver::kVendor, arguments);
  }
  report["ok"] = ok;
  return report;
}

}  // namespace gpblox::apps
