#include "apps/team/channel.hpp"

#include <atomic>
#include <cstring>

namespace gpblox::apps {
namespace {

constexpr double kReopenAfterS = 1;
/// TCP doubles its pauses after each loss, so a new connection is soon the quicker way.
constexpr int kUnacknowledgedMs = 10'000;
constexpr int kConnectMs = 4000;

constexpr int kRefusals = ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL |
                          ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL | ZMQ_EVENT_HANDSHAKE_FAILED_AUTH;

}  // namespace

void keep_alive(zmq::socket_t& socket) {
  socket.set(zmq::sockopt::tcp_keepalive, 1);
  socket.set(zmq::sockopt::tcp_keepalive_idle, 10);
  socket.set(zmq::sockopt::tcp_keepalive_intvl, 5);
  socket.set(zmq::sockopt::tcp_maxrt, kUnacknowledgedMs);
}

Channel::Channel(zmq::context_t& context, TeamMember neighbour, std::string public_key,
                 std::string secret_key)
    : context_(context),
      neighbour_(std::move(neighbour)),
      public_key_(std::move(public_key)),
      secret_key_(std::move(secret_key)) {
  react_to(ZMQ_EVENT_CONNECT_RETRIED);
  open();
}

void Channel::open() {
  static std::atomic<int> count{0};
  const std::string monitor = "inproc://channel-" + std::to_string(count++);
  // An event that no one can read would block ZeroMQ's thread.
  if (socket_) zmq_socket_monitor(socket_.handle(), nullptr, 0);
  socket_ = zmq::socket_t(context_, zmq::socket_type::push);
  socket_.set(zmq::sockopt::linger, 200);
  socket_.set(zmq::sockopt::sndhwm, 2);
  socket_.set(zmq::sockopt::immediate, true);
  socket_.set(zmq::sockopt::connect_timeout, kConnectMs);
  socket_.set(zmq::sockopt::reconnect_ivl_max, 1000);
  keep_alive(socket_);
  if (!secret_key_.empty()) {
    socket_.set(zmq::sockopt::curve_serverkey, neighbour_.public_key);
    socket_.set(zmq::sockopt::curve_publickey, public_key_);
    socket_.set(zmq::sockopt::curve_secretkey, secret_key_);
  }
  const int events = kRefusals | ZMQ_EVENT_HANDSHAKE_SUCCEEDED | ZMQ_EVENT_CONNECT_RETRIED |
                     ZMQ_EVENT_DISCONNECTED;
  if (zmq_socket_monitor(socket_.handle(), monitor.c_str(), events) != 0) throw zmq::error_t();
  events_ = zmq::socket_t(context_, zmq::socket_type::pair);
  events_.set(zmq::sockopt::rcvhwm, 0);
  events_.connect(monitor);
  socket_.connect(neighbour_.endpoint());
  is_open_ = false;
  since_refused_.reset();
}

Channel::~Channel() { zmq_socket_monitor(socket_.handle(), nullptr, 0); }

bool Channel::send(const std::string& message) {
  read_events();
  // ZeroMQ gives up for good on a peer that has refused it.
  if (since_refused_ && since_refused_->seconds() > kReopenAfterS) open();
  return is_open_ && zmq_send(socket_.handle(), message.data(), message.size(), ZMQ_DONTWAIT) >= 0;
}

/// An event has two parts, and the first starts with its number.
void Channel::read_events() {
  for (zmq::message_t part; zmq_msg_recv(part.handle(), events_.handle(), ZMQ_DONTWAIT) >= 0;) {
    std::uint16_t event = 0;
    if (!part.more() || part.size() < sizeof event) continue;
    std::memcpy(&event, part.data(), sizeof event);
    react_to(event);
  }
}

void Channel::react_to(std::uint16_t event) {
  const std::string address = neighbour_.host + ":" + std::to_string(neighbour_.port);
  is_open_ = event == ZMQ_EVENT_HANDSHAKE_SUCCEEDED;
  if ((event & kRefusals) != 0 && !since_refused_) since_refused_.emplace();
  if (is_open_) {
    since_refused_.reset();
    trouble_ = {address +
                " is connected; the link may be slow, or its team file may have another address "
                "or key for this robot, or its settings may differ"};
  } else if (event == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH) {
    trouble_ = {address + " refuses this robot's key; check the team file there", true};
  } else if ((event & kRefusals) != 0) {
    trouble_ = {address +
                    " breaks off the handshake; check its public_key in the team file here, and "
                    "that it is a gpblox node",
                true};
  } else if (!since_refused_ && !trouble_.is_grave) {
    trouble_ = {"nothing can be reached at " + address + "; is it running and in range?"};
  }
}

}  // namespace gpblox::apps
