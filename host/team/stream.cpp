#include "host/team/stream.hpp"

#include <algorithm>

#include "host/layers/bytes.hpp"

namespace gpblox::host {
namespace {

constexpr std::size_t kMostFlights = 48;
/// Fragments that go to a neighbour before it has answered at all.
constexpr std::size_t kBlindFlights = 16;
constexpr std::size_t kLengthBytes = sizeof(std::uint32_t);

constexpr double kLeastWindowBytes = 4096;
constexpr std::uint64_t kWindowRounds = 12;
/// The weight of the latest round in the estimate of a link's rate.
constexpr double kRateGain = 0.2;

}  // namespace

std::size_t Outflow::allowance(std::size_t room) const {
  const auto unanswered = static_cast<std::size_t>(std::count_if(
      flights_.begin(), flights_.end(), [&](const Flight& one) { return one.number > answered_; }));
  // All that goes into a broken link must cross again before anything fresher can.
  const std::size_t most = round_trip_ == 0 || is_paced_ ? kBlindFlights : 2 * round_trip_ + 2;
  if (unanswered >= most || flights_.size() >= kMostFlights) return 0;
  if (!is_paced_) return room;
  const double window = kLeastWindowBytes + bytes_per_round_ * static_cast<double>(std::max(
                                                                   kWindowRounds, 2 * round_trip_));
  const double unused = std::min(window - static_cast<double>(sent_ - delivered_), window / 2);
  return unused < kLeastWindowBytes / 8 ? 0 : std::min(room, static_cast<std::size_t>(unused));
}

std::size_t Outflow::appetite(std::size_t room) const {
  if (std::any_of(flights_.begin(), flights_.end(), std::mem_fn(&Flight::is_lost))) return 0;
  const std::size_t waiting = delivered_ + queue_.size() - sent_;
  return std::max(allowance(room), waiting) - waiting;
}

void Outflow::push(std::string_view parcel) {
  ByteWriter length;
  length.fixed(static_cast<std::uint32_t>(parcel.size()));
  queue_.append(length.bytes()).append(parcel);
}

void Outflow::write(Message& message, std::size_t room) {
  round_ = message.number;
  message.stream = number_;
  auto flight = std::find_if(flights_.begin(), flights_.end(), std::mem_fn(&Flight::is_lost));
  if (flight == flights_.end()) {
    const std::uint64_t end = std::min(sent_ + allowance(room), delivered_ + queue_.size());
    bytes_per_round_ *= 1 - kRateGain;
    if (end == sent_) return;
    flight = flights_.insert(flight, {round_, std::exchange(sent_, end), end});
  } else {
    // Lost fragments go again together, as far as there is room.
    const auto beyond = std::find_if_not(flight, flights_.end(), std::mem_fn(&Flight::is_lost));
    flight->end = std::prev(beyond)->end;
    flight = std::prev(flights_.erase(std::next(flight), beyond));
    if (flight->end - flight->first > room) {
      const std::uint64_t first = std::exchange(flight->first, flight->first + room);
      flight = flights_.insert(flight, {round_, first, first + room});
    }
  }
  *flight = {round_, flight->first, flight->end};
  message.offset = flight->first;
  message.fragment = queue_.substr(flight->first - delivered_, flight->end - flight->first);
}

bool Outflow::read_answer(const Message& message) {
  const bool is_ours = message.heard_stream == number_;
  const std::uint64_t received = is_ours ? message.received : 0;
  if (received < delivered_ || received > sent_) return false;
  if (message.echo_number > answered_ && message.echo_number <= round_) {
    answered_ = message.echo_number;
    const std::uint64_t rounds = round_ + 1 - answered_;
    round_trip_ = round_trip_ == 0 ? rounds : std::min(round_trip_, rounds);
  }
  bytes_per_round_ += kRateGain * static_cast<double>(received - delivered_);
  queue_.erase(0, received - std::exchange(delivered_, received));
  if (queue_.empty()) queue_.shrink_to_fit();
  while (!flights_.empty() && flights_.front().end <= received) flights_.pop_front();
  const std::uint64_t gap_end = is_ours && message.resumes != 0 ? message.resumes : sent_;
  for (Flight& flight : flights_) {
    flight.first = std::max(flight.first, received);
    flight.is_lost = flight.number <= answered_ && flight.first < gap_end;
  }
  return true;
}

std::vector<std::string> Inflow::read(const Message& message) {
  if (message.stream < number_) return {};
  if (message.stream > number_) {
    *this = {};
    number_ = message.stream;
  }
  if (message.offset + message.fragment.size() > received_ && !message.fragment.empty() &&
      (early_.size() < 2 * kMostFlights || message.offset <= received_)) {
    std::string& kept = early_[message.offset];
    if (kept.size() < message.fragment.size()) kept = message.fragment;
  }
  for (; !early_.empty() && early_.begin()->first <= received_; early_.erase(early_.begin())) {
    const auto& [offset, fragment] = *early_.begin();
    if (offset + fragment.size() <= received_) continue;
    unread_.append(fragment, received_ - offset);
    received_ = offset + fragment.size();
  }

  std::vector<std::string> parcels;
  std::string_view rest = unread_;
  while (rest.size() >= kLengthBytes) {
    const std::size_t length = ByteReader(rest).fixed<std::uint32_t>();
    if (rest.size() - kLengthBytes < length) break;
    parcels.emplace_back(rest.substr(kLengthBytes, length));
    rest.remove_prefix(kLengthBytes + length);
  }
  if (!parcels.empty()) unread_ = std::string(rest);
  return parcels;
}

void Inflow::write_answer(Message& message) const {
  message.heard_stream = number_;
  message.received = received_;
  message.resumes = early_.empty() ? 0 : early_.begin()->first;
}

std::size_t Inflow::bytes() const {
  std::size_t total = unread_.size();
  for (const auto& [offset, fragment] : early_) total += fragment.size();
  return total;
}

}  // namespace gpblox::host
