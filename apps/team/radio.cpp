#include "apps/team/radio.hpp"

#include <array>
#include <set>
#include <zmq.hpp>
#include <zmq_addon.hpp>

#include "apps/team/channel.hpp"

namespace gpblox::apps {
namespace {

constexpr std::size_t kKeyLetters = 40;

std::string key_bytes(const std::string& key) {
  std::string bytes(32, '\0');
  const bool valid =
      key.size() == kKeyLetters && key.find('\0') == std::string::npos &&
      zmq_z85_decode(reinterpret_cast<std::uint8_t*>(bytes.data()), key.c_str()) != nullptr;
  return valid ? bytes : "";
}

void check_security(const Team& team, RobotId id, const RadioOptions& options) {
  std::vector<RobotId> involved = team.at(id).neighbours;
  involved.push_back(id);
  TeamMember listener = team.at(id);
  if (!options.bind.empty()) listener.host = options.bind;
  for (const RobotId robot : involved) {
    const TeamMember& member = team.at(robot);
    const std::string name = "robot " + std::to_string(robot);
    if (options.secret_key.empty() != member.public_key.empty()) {
      throw InputError(
          member.public_key.empty()
              ? name + " has no public_key in the team file; add the one from 'gpblox keygen'"
              : "the team file has keys; give this robot's secret key with --key");
    }
    if (options.secret_key.empty() && !options.insecure &&
        !(member.is_on_loopback() && listener.is_on_loopback())) {
      throw InputError(
          "the team reaches beyond loopback, so anyone could read or change the map; "
          "use keys from 'gpblox keygen', or pass --insecure");
    }
  }
  std::array<char, kKeyLetters + 1> derived{};
  if (!options.secret_key.empty() &&
      (zmq_curve_public(derived.data(), options.secret_key.c_str()) != 0 ||
       team.at(id).public_key != derived.data())) {
    throw InputError("the secret key does not match robot " + std::to_string(id) +
                     "'s public_key in the team file");
  }
}

}  // namespace

bool is_key(const std::string& text) { return !key_bytes(text).empty(); }

KeyPair make_keys() {
  std::array<char, kKeyLetters + 1> public_key{};
  std::array<char, kKeyLetters + 1> secret_key{};
  if (zmq_curve_keypair(public_key.data(), secret_key.data()) != 0)
    throw Error("this ZeroMQ was built without CURVE");
  return {public_key.data(), secret_key.data()};
}

struct Radio::Sockets {
  zmq::context_t context;
  zmq::socket_t gate{context, zmq::socket_type::rep};
  zmq::socket_t in{context, zmq::socket_type::pull};
  std::map<RobotId, Channel> out;
  std::set<std::string> welcome;
  std::size_t refused = 0;

  /// ZeroMQ asks about each client's key through its ZAP protocol; unasked, it would admit any.
  void answer_gate() {
    std::vector<zmq::message_t> request;
    if (!zmq::recv_multipart(gate, std::back_inserter(request))) return;
    const bool known = request.size() == 7 && welcome.count(request[6].to_string()) != 0;
    refused += known ? 0 : 1;
    zmq::multipart_t reply;
    for (const std::string& part : std::vector<std::string>{"1.0", request.at(1).to_string(),
                                                            known ? "200" : "400", "", "", ""}) {
      reply.addstr(part);
    }
    reply.send(gate);
  }
};

Radio::Radio(const Team& team, RobotId id, const RadioOptions& options)
    : sockets_(std::make_unique<Sockets>()) {
  check_security(team, id, options);
  const bool secure = !options.secret_key.empty();
  TeamMember self = team.at(id);
  if (!options.bind.empty()) self.host = options.bind;
  std::string endpoint = self.endpoint();
  try {
    Sockets& s = *sockets_;
    s.context.set(zmq::ctxopt::blocky, 0);
    s.gate.set(zmq::sockopt::linger, 0);
    s.gate.bind("inproc://zeromq.zap.01");
    s.in.set(zmq::sockopt::rcvhwm, 4);
    keep_alive(s.in);
    // Somewhat oversized messages get through to be counted; ZeroMQ hangs up on larger ones.
    s.in.set(zmq::sockopt::maxmsgsize, static_cast<std::int64_t>(8 * kMaxMessageBytes));
    if (secure) {
      s.in.set(zmq::sockopt::curve_server, true);
      s.in.set(zmq::sockopt::curve_secretkey, options.secret_key);
    }
    s.in.bind(endpoint);
    for (const RobotId neighbour : self.neighbours) {
      const TeamMember& other = team.at(neighbour);
      if (secure) s.welcome.insert(key_bytes(other.public_key));
      endpoint = other.endpoint();
      s.out.try_emplace(neighbour, s.context, other, self.public_key, options.secret_key);
    }
  } catch (const zmq::error_t& error) {
    throw InputError("cannot use " + endpoint + ": " + error.what() +
                     "; check the team file, or give --bind");
  }
}

Radio::~Radio() = default;

bool Radio::send(RobotId neighbour, const std::string& message) {
  return sockets_->out.at(neighbour).send(message);
}

Transport::Trouble Radio::trouble(RobotId neighbour) const {
  return sockets_->out.at(neighbour).trouble();
}

std::optional<std::string> Radio::receive(std::chrono::milliseconds patience) {
  std::array<zmq_pollitem_t, 2> items{
      {{sockets_->gate.handle(), 0, ZMQ_POLLIN, 0}, {sockets_->in.handle(), 0, ZMQ_POLLIN, 0}}};
  // The C calls return on a signal, where the C++ ones would throw.
  if (zmq_poll(items.data(), items.size(), patience.count()) <= 0) return std::nullopt;
  if (items[0].revents != 0) sockets_->answer_gate();
  zmq::message_t message;
  if (zmq_msg_recv(message.handle(), sockets_->in.handle(), ZMQ_DONTWAIT) < 0) return std::nullopt;
  return message.to_string();
}

std::size_t Radio::refused() const { return sockets_->refused; }

}  // namespace gpblox::apps
