#include <Eigen/LU>
#include <random>

#include "engine/internal/file.hpp"
#include "engine/internal/state_file.hpp"
#include "engine/src/mapper_state.hpp"
#include "engine/src/storage/map_file.hpp"
#include "gpblox/team.hpp"
#include "host/layers/bytes.hpp"
#include "host/layers/layers.hpp"
#include "host/team/protocol.hpp"

namespace gpblox {
namespace {

static_assert(kMaxMessageBytes == host::kMaxMessageBytes);

std::uint64_t random_word() {
  std::random_device device;
  return std::uint64_t{device()} << 32 | device();
}

std::string model_text(const Config& config, bool averaging) {
  std::string text = averaging ? "protocol averaging\n" : "protocol echoless\n";
  for (const auto& [name, value] : config.saved_settings())
    text.append(name).append(" ").append(value).append("\n");
  return text;
}

host::Update provenance_of(Provenance& provenance) {
  const std::lock_guard lock(provenance.mutex);
  return provenance.now();
}

/// What teammates must hear of a frame that has just been added.
host::Delta news_of(const FrameData& frame, const World::FrameEffects& effects,
                    const host::ObstacleTree& before, const World& world) {
  const std::vector<kernels::BlockMask>& news = effects.obstacles.news;
  host::Delta delta{{},
                    blocks_in(world.obstacles().tree(), news),
                    effects.pose,
                    false,
                    blocks_in(before, news),
                    frame.frames < 0};
  if (effects.forgotten.empty()) {
    delta.sums = frame.statistics;
    return delta;
  }
  host::Layers all;
  all.add(frame.statistics);
  for (const kernels::Statistics& batch : effects.forgotten) all.add(batch);
  delta.sums = all.statistics();
  return delta;
}

template <class Use>
void read_state(const std::filesystem::path& path, Use use) {
  try {
    use(read_file(path));
  } catch (const host::Malformed& error) {
    throw FileError(path.string() + ": cannot load it, as " + error.what() +
                    "; without it, the team will send everything again");
  }
}

}  // namespace

struct Robot::State {
  Mapper::State* map;
  RobotOptions options;
  std::string model;
  std::unique_ptr<host::Protocol> protocol;
  std::uint64_t next_frame = 0;
  std::uint64_t lone_edits = 0;  ///< The mapper's, at the start.
  std::string failure;
  std::shared_ptr<Provenance> provenance = std::make_shared<Provenance>();
  std::mutex& mutex = provenance->mutex;

  ~State() {
    const std::lock_guard lock(mutex);
    provenance->last = provenance->now();
    provenance->ask = {};
  }

  /// The ledgers have it already, so the map must not miss it.
  void apply(const host::Delta& delta) {
    const auto catch_up = [&] { map->run([&] { map->world.catch_up(delta); }); };
    try {
      try {
        catch_up();
      } catch (const BackendError&) {
        catch_up();  // The mapper has moved to the CPU.
      }
    } catch (const std::exception& error) {
      failure = "the map could not take what the team sent (" + std::string(error.what()) +
                "); start this robot again";
      throw;
    }
  }
};

Robot::Robot(Mapper& mapper, const RobotOptions& options) : state_(std::make_unique<State>()) {
  if (!(options.credibility >= 1e-4 && options.credibility <= 1e4))
    throw InputError("credibility must be from 0.0001 to 10000");
  if (options.max_message_bytes < 2048 || options.max_message_bytes > kMaxMessageBytes) {
    throw InputError("max_message_bytes must be from 2048 to " + std::to_string(kMaxMessageBytes));
  }
  const bool averaging = !options.averaging_weights.empty();
  state_->map = mapper.state_.get();
  state_->options = options;
  state_->model = model_text(mapper.config(), averaging);
  Mapper::State* const map = state_->map;
  state_->lone_edits = map->lone_edits;
  map->run([&] { map->world.order().hand_over(); });
  const std::uint64_t boot = host::mixed({options.seed.value_or(random_word())}) | 1;
  host::ProtocolSettings settings{
      state_->model,
      {options.id, options.replay.value_or(boot)},
      boot,
      options.max_message_bytes,
      [state = state_.get()](const host::Delta& delta) { state->apply(delta); },
      [map](const auto& take) { read_contents(map->contents(), kMapVersion, take); },
      provenance_of(*std::atomic_load(&map->provenance)),
      options.team,
      options.paced,
      options.replay && map->config.scene == SceneKind::kStatic};
  state_->protocol = averaging
                         ? host::make_averaging(std::move(settings), options.averaging_weights)
                         : host::make_echoless(std::move(settings));
  state_->provenance->ask = [protocol = state_->protocol.get()] { return protocol->provenance(); };
  std::atomic_store(&map->provenance, state_->provenance);
}

Robot::Robot(Robot&&) noexcept = default;
Robot& Robot::operator=(Robot&&) noexcept = default;
Robot::~Robot() = default;

bool Robot::add(const Batch& batch, std::optional<std::uint64_t> frame) {
  // Credibility weighs the sums. What a robot sees is an obstacle, however little it is trusted.
  FrameData weighted = state_->map->frame_of(batch);
  weighted.statistics = host::scaled(std::move(weighted.statistics), state_->options.credibility);
  const Company company =
      state_->options.shares_clock ? Company::kTeamWithOneClock : Company::kTeam;
  const auto add_to_map = [&, &map = *state_->map] {
    return map.run([&] {
      map.find_missing_obstacles();
      const host::ObstacleTree before = map.world.obstacles().tree();
      return news_of(weighted, map.add(weighted, company), before, map.world);
    });
  };
  const std::lock_guard lock(state_->mutex);
  const std::uint64_t number = frame.value_or(state_->next_frame);
  if (number < state_->next_frame || number >= std::uint64_t{1} << 62) {
    throw InputError("frame " + std::to_string(number) +
                     " is out of order; frame numbers must rise");
  }
  state_->next_frame = number + 1;
  const kernels::Int3 block = block_of(weighted.sight->ranges.lens.pose.origin);
  return state_->protocol->add({weighted.statistics, block, add_to_map}, number);
}

void Robot::finish() {
  const std::lock_guard lock(state_->mutex);
  state_->protocol->finish();
}

std::vector<std::string> Robot::send(const std::vector<RobotId>& neighbours) {
  const std::lock_guard lock(state_->mutex);
  return state_->protocol->send(neighbours);
}

RobotId Robot::receive(std::string_view message) {
  std::string subject = "a message";
  try {
    const host::Message decoded = host::decode_message(message);
    subject += " from robot " + std::to_string(decoded.origin.robot);
    if (decoded.origin.robot == state_->options.id)
      throw host::Malformed("that is this robot's own id");
    if (decoded.to != state_->options.id)
      throw host::Malformed("it is for robot " + std::to_string(decoded.to));
    host::require_same_model(state_->model, decoded.model);
    const std::lock_guard lock(state_->mutex);
    state_->protocol->receive(decoded);
    return decoded.origin.robot;
  } catch (const host::Malformed& error) {
    throw InputError("refused " + subject + ", as " + error.what());
  }
}

bool Robot::is_level_with(RobotId neighbour) const {
  const std::lock_guard lock(state_->mutex);
  return state_->protocol->is_level_with(neighbour);
}

RobotStatus Robot::status() const {
  const std::lock_guard lock(state_->mutex);
  host::Standing now = state_->protocol->standing();
  if (state_->map->lone_edits != state_->lone_edits) {
    now.fault =
        "the map was changed without the robot, so the team cannot follow; give batches and their "
        "inverses to Robot::add, and merge or forget before the robot is made";
  }
  if (!state_->failure.empty()) now.fault = state_->failure;
  if (!now.fault.empty()) now.agreed.clear();
  return {std::move(now.frames),   std::move(now.finished), now.bytes,       std::move(now.agreed),
          std::move(now.in_touch), now.bytes_moved,         now.lost_frames, std::move(now.fault)};
}

void Robot::save_state(const std::filesystem::path& path) const {
  std::unique_lock lock(state_->mutex);
  const std::string bytes = state_->protocol->save();
  lock.unlock();
  write_file(path, bytes);
}

void Robot::load_state(const std::filesystem::path& path) {
  read_state(path, [&](std::string_view bytes) {
    const std::lock_guard lock(state_->mutex);
    state_->protocol->restore(bytes);
  });
}

std::vector<std::uint64_t> runs_in_state(const std::filesystem::path& path, RobotId robot) {
  std::vector<std::uint64_t> runs;
  const auto consider = [&](host::Origin origin) {
    if (origin == host::Origin{robot, origin.run}) runs.push_back(origin.run);
  };
  read_state(path, [&](std::string_view bytes) {
    for (const host::Update& update : host::decode_parcel(bytes).updates) {
      consider(update.origin);
      for (const auto& [origin, summary] : update.charter) consider(origin);
    }
  });
  return runs;
}

std::vector<double> credibilities(const Eigen::MatrixXd& weights) {
  const Eigen::Index n = weights.rows();
  if (n == 0 || weights.cols() != n || !(weights.array() >= 0).all() ||
      !((weights.rowwise().sum().array() - 1).abs() < 1e-6).all()) {
    throw InputError(
        "a weight matrix must be square, with no negative entry and rows that sum to 1");
  }
  // πᵀW = πᵀ, with one of those equations replaced by Σπ = 1.
  Eigen::MatrixXd system = weights.transpose() - Eigen::MatrixXd::Identity(n, n);
  system.row(0).setOnes();
  const Eigen::FullPivLU<Eigen::MatrixXd> solver(system);
  const Eigen::VectorXd shares = solver.solve(Eigen::VectorXd::Unit(n, 0)) * static_cast<double>(n);
  if (!solver.isInvertible() || shares.minCoeff() < 1e-4) {
    throw InputError("the weight matrix does not connect every robot to every other");
  }
  // Rounded, so that equals get exactly 1.
  std::vector<double> rounded;
  for (const double share : shares) rounded.push_back(std::round(share * 0x1p20) / 0x1p20);
  return rounded;
}

}  // namespace gpblox
