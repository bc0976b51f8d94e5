#include "host/team/link.hpp"

#include <xxhash.h>

#include <algorithm>
#include <utility>

namespace gpblox::host {

Version Link::expected(Origin origin) const {
  Version version = version_in(held_, origin);
  for (const Flight& flight : flights_)
    version = std::max(version, version_in(flight.versions, origin));
  return version;
}

bool Link::gets_directly(Origin origin) const {
  return std::count(direct_.begin(), direct_.end(), origin) != 0;
}

void Link::start_parcel(std::string bytes, Versions versions) {
  parcel_ = std::move(bytes);
  parcel_versions_ = std::move(versions);
  sent_ = {XXH3_64bits(parcel_.data(), parcel_.size()), 0};
}

void Link::write(Message& message, std::size_t room) {
  message.echo_boot = their_boot_;
  message.echo_number = their_number_;
  message.received = received_;
  if (sent_.offset >= parcel_.size() || is_stalled()) return;
  message.sent = sent_;
  message.parcel_bytes = parcel_.size();
  message.fragment = parcel_.substr(sent_.offset, room);
  sent_.offset += message.fragment.size();
  flights_.push_back({message.number, sent_, {}});
  if (message.fragment.size() < parcel_.size()) return;
  flights_.back().versions = std::move(parcel_versions_);
  parcel_ = std::string();
}

std::optional<std::string> Link::read(const Message& message, std::uint64_t our_boot) {
  if (message.boot != their_boot_) {
    if (their_boot_ != 0) *this = Link();
    their_boot_ = message.boot;
  }
  // An old message may still carry a fragment that we need, but says nothing about the present.
  if (message.number > their_number_) read_answer(message, our_boot);
  return read_fragment(message);
}

void Link::read_answer(const Message& message, std::uint64_t our_boot) {
  their_number_ = message.number;
  held_ = message.held;
  direct_ = message.direct;
  if (message.echo_boot != our_boot) return;

  const std::uint64_t arrived =
      message.received.parcel == sent_.parcel ? message.received.offset : 0;
  const auto is_missing = [&](const auto& entry) {
    return version_in(held_, entry.first) < entry.second;
  };
  bool lost = false;
  for (; !flights_.empty() && flights_.front().number <= message.echo_number;
       flights_.pop_front()) {
    const Flight& flight = flights_.front();
    lost = lost || (flight.versions.empty()
                        ? flight.end.parcel == sent_.parcel && arrived < flight.end.offset
                        : std::any_of(flight.versions.begin(), flight.versions.end(), is_missing));
  }
  if (lost) {
    flights_.clear();
    sent_.offset = arrived;
  }
  if (arrived >= parcel_.size() ||
      std::none_of(parcel_versions_.begin(), parcel_versions_.end(), is_missing)) {
    parcel_ = std::string();
  } else if (flights_.empty()) {
    sent_.offset = arrived;
  }
}

std::optional<std::string> Link::read_fragment(const Message& message) {
  if (message.fragment.empty()) return std::nullopt;
  if (message.fragment.size() == message.parcel_bytes) return message.fragment;
  if (message.sent.offset == 0 && message.sent.parcel != received_.parcel) {
    received_ = {message.sent.parcel, 0};
    incoming_.clear();
  }
  if (message.sent.parcel != received_.parcel || message.sent.offset != received_.offset)
    return std::nullopt;
  incoming_ += message.fragment;
  received_.offset += message.fragment.size();
  if (received_.offset < message.parcel_bytes) return std::nullopt;
  return std::exchange(incoming_, {});
}

}  // namespace gpblox::host
