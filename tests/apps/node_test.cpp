// Real processes, talking over loopback.
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <thread>
#include <zmq.hpp>

#include "apps/team/node.hpp"
#include "tests/support/program.hpp"

namespace gpblox::test {
namespace {

using testing::HasSubstr;

int free_port() {
  const int socket = ::socket(AF_INET, SOCK_STREAM, 0);
  sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
  socklen_t size = sizeof address;
  EXPECT_EQ(::bind(socket, reinterpret_cast<sockaddr*>(&address), size), 0);
  ::getsockname(socket, reinterpret_cast<sockaddr*>(&address), &size);
  ::close(socket);
  return ntohs(address.sin_port);
}

class Nodes : public Program {
 protected:
  Nodes() { record(frames, "in"); }

  /// Robots in a line.
  void write_team(const std::string& name, const std::vector<std::string>& keys) const {
    std::ostringstream yaml;
    yaml << "robots:\n";
    for (std::size_t i = 0; i < keys.size(); ++i) {
      yaml << "  - id: " << i << "\n    address: " << ports.at(i) << "\n";
      if (i > 0) yaml << "    neighbours: [" << i - 1 << "]\n";
      if (!keys[i].empty()) yaml << "    public_key: '" << keys[i] << "'\n";
    }
    folder.write(name, yaml.str());
  }

  std::string keygen(const std::string& file) const {
    return run("keygen --json --out " + file).json()["public_key"];
  }

  /// Robot `id` maps every `of`-th frame, and reports to `id`.json.
  static std::string node(int id, int of, const std::string& more) {
    const std::string k = std::to_string(id);
    return "\"$GPBLOX\" node in --no-check --json --period 0.05 --id " + k + " --frames " + k +
           "::" + std::to_string(of) + " --out " + k + ".gpb " + more + " >" + k + ".json";
  }

  nlohmann::json report(int id) const {
    return nlohmann::json::parse(read_file(folder / (std::to_string(id) + ".json")));
  }

  std::vector<apps::Frame> frames = ball_frames();
  std::array<int, 3> ports{free_port(), free_port(), free_port()};
};

TEST_F(Nodes, AgreeThoughTheMiddleOneIsKilledAndStartsAgain) {
  write_team("team.yaml", {keygen("0.key"), keygen("1.key"), keygen("2.key")});
  EXPECT_EQ(std::filesystem::status(folder / "0.key").permissions(), std::filesystem::perms(0600));
  const auto keyed = [](int id) {
    return "--team team.yaml --timeout 60 --key " + std::to_string(id) + ".key";
  };
  // A pipe in place of its third pose holds robot 1 midway until it is killed.
  const Outcome outcome =
      shell("p=in/frame-7.pose.txt; mv $p pose; mkfifo $p\n" + node(0, 3, keyed(0)) + " &\n" +
            node(2, 3, keyed(2)) + " &\n" + node(1, 3, keyed(1)) +
            " &\nexec 3>$p; sleep 1; kill -KILL $!; wait $!; exec 3>&-; mv pose $p\n" +
            node(1, 3, keyed(1)) + "; wait");
  const std::string central = map_of(frames).digest();
  for (int id = 0; id < 3; ++id) {
    EXPECT_EQ(report(id)["ok"], true) << outcome.err;
    EXPECT_EQ(Mapper::load(folder / (std::to_string(id) + ".gpb")).digest(), central);
  }
}

TEST_F(Nodes, TheWrongKeyGetsNothingInOrOut) {
  const std::string first = keygen("0.key");
  write_team("team.yaml", {first, keygen("1.key")});
  write_team("forged.yaml", {first, keygen("wrong.key")});
  shell(node(0, 2, "--team team.yaml --key 0.key --timeout 2") + " &\n" +
        node(1, 2, "--team forged.yaml --key wrong.key --timeout 2") + "; wait");
  EXPECT_GT(report(0)["refused_connections"], 0);
  for (int id = 0; id < 2; ++id) {
    EXPECT_EQ(report(id)["bytes_received"], 0);
    EXPECT_EQ(report(id)["ok"], false);
    EXPECT_EQ(
        report(id)["digest"],
        run("map in --json --out own.gpb --frames " + std::to_string(id) + "::2").json()["digest"]);
  }
  EXPECT_THAT(shell(node(1, 2, "--team team.yaml --key wrong.key")).err,
              HasSubstr("does not match"));
}

TEST_F(Nodes, ARefusedLinkIsExplainedAndTriedAgain) {
  const std::string first = keygen("0.key");
  const std::string second = keygen("1.key");
  write_team("team.yaml", {first, second});
  write_team("stale.yaml", {keygen("old.key"), second});
  const Outcome outcome =
      shell(node(0, 2, "--team team.yaml --key 0.key") + " 2>0.err &\n" +
            node(1, 2, "--team stale.yaml --key 1.key") + " 2>1.err &\n" +
            "for i in $(seq 300); do grep -q refuses 0.err && grep -q handshake 1.err && break; "
            "sleep 0.1; done; kill -KILL $!; wait $!\n" +
            node(1, 2, "--team team.yaml --key 1.key") + "; wait");
  EXPECT_THAT(read_file(folder / "0.err"), HasSubstr("refuses this robot's key"));
  EXPECT_THAT(read_file(folder / "1.err"), HasSubstr("check its public_key"));
  for (int id = 0; id < 2; ++id) EXPECT_EQ(report(id)["ok"], true) << outcome.err;
}

TEST_F(Nodes, ARecordingMayGrowBetweenStartsButNotChange) {
  write_team("team.yaml", {""});
  const auto start = [&](const std::string& more) {
    return run("node in --no-check --json --period 0.01 --id 0 --team team.yaml --out 0.gpb " +
               more);
  };
  EXPECT_EQ(start("--state state --frames :5").json()["ok"], true);
  EXPECT_EQ(start("--state state --frames :9").json()["digest"],
            map_of({frames.begin(), frames.begin() + 9}).digest());
  std::filesystem::rename(folder / "0.gpb", folder / "yesterday.gpb");
  for (const std::string state : {"", "--state state"}) {
    EXPECT_EQ(start("--from yesterday.gpb --frames 9: " + state).json()["digest"],
              map_of(frames).digest());
  }
  EXPECT_THAT(start("--from yesterday.gpb --voxel 0.2").err, HasSubstr("is 0.05, not 0.2"));

  shell("cp in/frame-2.pose.txt in/frame-10.pose.txt");
  const Outcome changed = start("--state state --frames 9:");
  EXPECT_EQ(changed.status, 1);
  EXPECT_THAT(changed.err, HasSubstr("other frames or poses"));
}

TEST_F(Nodes, AStateOfVersionOneKnowsItsFramesAgain) {
  write_team("team.yaml", {""});
  std::filesystem::copy(GPBLOX_TEST_DATA "/node-v1.state", folder / "state");
  EXPECT_EQ(run("node in --no-check --json --period 0.01 --voxel 0.2 --id 0 --team team.yaml "
                "--out 0.gpb --state state")
                .json()["digest"],
            map_of(frames, config_with_voxel(0.2)).digest());
}

TEST_F(Nodes, MalformedAndOversizedMessagesAreDroppedAndCounted) {
  write_team("team.yaml", {"", ""});
  zmq::context_t context;
  zmq::socket_t socket(context, zmq::socket_type::push);
  socket.set(zmq::sockopt::linger, 0);
  socket.connect("tcp://127.0.0.1:" + std::to_string(ports[0]));
  for (const std::size_t size : {std::size_t{0}, std::size_t{50}, kMaxMessageBytes + 1})
    socket.send(zmq::buffer(std::string(size, 'x')));
  const Outcome outcome = shell(node(0, 1, "--team team.yaml --timeout 2"));
  EXPECT_EQ(report(0)["dropped_messages"], 3);
  EXPECT_EQ(report(0)["digest"], map_of(frames).digest());
  EXPECT_THAT(outcome.err, HasSubstr("lacks frames of the robots [1]"));
}

/// Takes whatever is sent, and brings nothing.
struct Void final : apps::Transport {
  bool send(RobotId /*neighbour*/, const std::string& /*message*/) override { return true; }
  Trouble trouble(RobotId /*neighbour*/) const override { return {"it is far away"}; }
};

TEST_F(Nodes, KeepsToAnyBandwidthAndOutlivesADiskThatFails) {
  apps::Team team;
  team[0].neighbours = {1};
  team[1].neighbours = {0};
  Mapper mapper;
  std::string said;
  const auto say = [&](const std::string& text) { said += text + "\n"; };
  apps::Node node(mapper, team, {0, folder / "no-folder/state", 0.25, 100, 0.5}, say, say);
  node.add(frames[0].sample_with(mapper), 0);
  node.finish();
  Void nowhere;
  while (node.speak(nowhere, node.next_round_s())) continue;
  EXPECT_GT(node.next_round_s(), 100);
  EXPECT_THAT(said, AllOf(HasSubstr("keeps trying to save"), HasSubstr("it is far away")));
  const apps::NodeOutcome outcome = node.close();
  EXPECT_LE(static_cast<double>(outcome.bytes_sent), 500.01 * node.next_round_s());
  EXPECT_FALSE(outcome.is_agreed || outcome.is_state_saved);
}

TEST_F(Nodes, BeyondLoopbackNeedsKeysOrConsent) {
  // Refused before any socket is opened.
  folder.write("far.yaml", "robots:\n- {id: 0, address: 'robot-a.invalid:5550'}\n");
  EXPECT_THAT(shell(node(0, 1, "--team far.yaml")).err, HasSubstr("--insecure"));
  folder.write("typo.yaml", "robots:\n- id: 0\n  adress: 5550\n");
  EXPECT_THAT(shell(node(0, 1, "--team typo.yaml")).err, HasSubstr("typo.yaml:3:"));
}

TEST_F(Nodes, ASimulatedTeamEqualsPlainMapping) {
  const auto outcome =
      run("team in --robots 4 --graph ring --loss 0.3 --delay 2 --partition 1:6:0,1 --out t --json")
          .json();
  EXPECT_EQ(outcome["robots_with_that_digest"], 4);
  EXPECT_GT(outcome["rounds"], 6);
  EXPECT_EQ(Mapper::load(folder / "t/robot-3.gpb").digest(), map_of(frames).digest());
  const std::string csv = read_file(folder / "t/mae.csv");
  EXPECT_THAT(csv, testing::EndsWith(",3,0,0\n"));
  EXPECT_THAT(csv, testing::Not(HasSubstr("\n1,0,0,0\n")));
}

}  // namespace
}  // namespace gpblox::test
