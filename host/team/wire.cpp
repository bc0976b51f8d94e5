#include "host/team/wire.hpp"

#include <algorithm>

#include "host/layers/codec.hpp"
#include "host/layers/container.hpp"
#include "host/obstacles/codec.hpp"

namespace gpblox::host {
namespace {

constexpr std::uint32_t kWireVersion = 3;
constexpr Container kMessage{"GPBM", "gpblox message", kWireVersion, 2 * kMaxMessageBytes};
constexpr Container kParcel{"\x89GPS\r\n\x1A\n", "gpblox team state", 3, std::uint64_t{1} << 33};

/// No count or offset comes near this, so sums of a few do not wrap.
std::uint64_t take_number(ByteReader& in) {
  const std::uint64_t number = in.varint();
  if (number >> 63 != 0) throw Malformed("a number is too large");
  return number;
}

template <class Small>
Small take_choice(ByteReader& in, Small last) {
  const auto choice = in.fixed<std::uint8_t>();
  if (choice > static_cast<std::uint8_t>(last)) throw Malformed("a flag is out of range");
  return static_cast<Small>(choice);
}

RobotId take_robot(ByteReader& in) {
  const std::uint64_t robot = in.varint();
  if (robot > std::numeric_limits<RobotId>::max()) throw Malformed("a robot's id is too large");
  return static_cast<RobotId>(robot);
}

void put_origin(Origin origin, ByteWriter& out) {
  out.varint(origin.robot);
  out.fixed(origin.run);
  out.fixed(static_cast<std::uint8_t>(origin.kind));
}

Origin take_origin(ByteReader& in) {
  return {take_robot(in), in.fixed<std::uint64_t>(), take_choice(in, Origin::Kind::kFold)};
}

void put_summary(const Summary& summary, ByteWriter& out) {
  out.varint(summary.version);
  out.varint(summary.newest);
  out.fixed(summary.checksum);
}

Summary take_summary(ByteReader& in) {
  return {take_number(in), take_number(in), in.fixed<std::uint64_t>()};
}

std::size_t count_pages(const Delta& totals) {
  std::size_t pages = totals.obstacles.size();
  for_each_layer(totals.sums, [&](const auto& list) { pages += list.blocks.size(); });
  return pages;
}

void put_update(const Update& update, ByteWriter& out) {
  put_origin(update.origin, out);
  out.varint(update.from);
  out.varint(update.to);
  const Delta& totals = update.pages.totals;
  encode(totals.sums, out);
  encode(totals.obstacles, out);
  totals.poses.encode(out);
  out.fixed(static_cast<std::uint8_t>(totals.lacks_obstacles));
  for (const Version changed : update.pages.changed) out.varint(changed);
  out.varint(update.charter.size());
  for (const auto& [origin, summary] : update.charter) {
    put_origin(origin, out);
    put_summary(summary, out);
  }
}

Update take_update(ByteReader& in, std::uint32_t version) {
  Update update{take_origin(in), take_number(in), take_number(in)};
  update.pages.totals = {decode_statistics(in), decode_obstacles(in, version), PoseSums::decode(in),
                         take_choice(in, true)};
  update.pages.changed.resize(count_pages(update.pages.totals));
  for (Version& changed : update.pages.changed) changed = take_number(in);
  for (std::size_t left = in.count(20); left > 0; --left) {
    const Origin origin = take_origin(in);
    if (origin.kind == Origin::Kind::kFold || update.origin.kind == Origin::Kind::kRun)
      throw Malformed("a ledger is made of what it cannot be");
    update.charter[origin] = take_summary(in);
  }
  return update;
}

/// Version 1 has runs alone, no obstacles, and one version for all pages.
Update take_first_update(ByteReader& in) {
  Update update{{take_robot(in), in.fixed<std::uint64_t>()}, take_number(in), take_number(in)};
  update.pages.totals = {decode_statistics(in), {}, {}, true};
  update.pages.changed.assign(count_pages(update.pages.totals), update.to & ~Version{1});
  return update;
}

void put_member(const Member& member, ByteWriter& out) {
  out.varint(member.robot);
  out.fixed(member.boot);
  out.varint(member.serial);
  out.fixed(member.run);
  out.varint(member.last);
  out.fixed(member.past);
  out.fixed(member.present);
  out.fixed(static_cast<std::uint8_t>(member.is_sure));
}

Member take_member(ByteReader& in) {
  const auto word = [&] { return in.fixed<std::uint64_t>(); };
  return {take_robot(in),  word(), take_number(in), word(),
          take_number(in), word(), word(),          take_choice(in, true)};
}

/// The version is looked at first, as all else may differ with it.
void require_our_wire_version(std::string_view bytes) {
  if (bytes.size() < 8 || bytes.substr(0, 4) != kMessage.magic) return;
  const auto version = ByteReader(bytes.substr(4)).fixed<std::uint32_t>();
  if (version == kWireVersion) return;
  throw Malformed("its sender speaks wire version " + std::to_string(version) + " and we speak " +
                  std::to_string(kWireVersion) + "; give every robot the same gpblox");
}

}  // namespace

std::string encode_parcel(const Parcel& parcel) {
  ByteWriter out;
  out.text(parcel.model);
  out.varint(parcel.updates.size());
  for (const Update& update : parcel.updates) put_update(update, out);
  out.varint(parcel.members.size());
  for (const Member& member : parcel.members) put_member(member, out);
  out.varint(parcel.forebears.size());
  for (const std::uint64_t checksum : parcel.forebears) out.fixed(checksum);
  return kParcel.seal(out.bytes());
}

Parcel decode_parcel(std::string_view bytes) {
  const Container::Contents contents = kParcel.open(bytes);
  ByteReader in(contents.body);
  const bool is_first = contents.version == 1;
  Parcel parcel{std::string(in.text()), {}};
  for (std::size_t left = in.count(15); left > 0; --left)
    parcel.updates.push_back(is_first ? take_first_update(in) : take_update(in, contents.version));
  for (std::size_t left = is_first ? 0 : in.count(36); left > 0; --left)
    parcel.members.push_back(take_member(in));
  parcel.forebears.resize(is_first ? 0 : in.count(8));
  for (std::uint64_t& checksum : parcel.forebears) checksum = in.fixed<std::uint64_t>();
  in.finish();
  return parcel;
}

std::string encode_message(const Message& message) {
  ByteWriter out;
  out.text(message.model);
  out.varint(message.to);
  put_origin(message.origin, out);
  out.fixed(message.boot);
  out.fixed(message.echo_boot);
  for (const std::uint64_t number :
       {message.number, message.echo_number, message.heard_stream, message.received,
        message.resumes, message.stream, message.offset}) {
    out.varint(number);
  }
  out.fixed(static_cast<std::uint8_t>(message.position.has_value()));
  if (Int3 previous{}; message.position) encode_key(*message.position, previous, out);
  out.varint(message.neighbours.size());
  for (const RobotId robot : message.neighbours) out.varint(robot);
  out.varint(message.held.size());
  for (const auto& [origin, summary] : message.held) {
    put_origin(origin, out);
    put_summary(summary, out);
    out.fixed(summary.evidence);
    out.fixed(static_cast<std::uint8_t>(value_in(message.wishes, origin)));
  }
  out.text(message.fragment);
  return kMessage.seal(out.bytes());
}

Message decode_message(std::string_view bytes) {
  if (bytes.size() > kMaxMessageBytes) {
    throw Malformed("it has " + std::to_string(bytes.size()) + " bytes, above the limit of " +
                    std::to_string(kMaxMessageBytes));
  }
  require_our_wire_version(bytes);
  const Container::Contents contents = kMessage.open(bytes);
  ByteReader in(contents.body);
  Message message;
  message.model = in.text();
  message.to = take_robot(in);
  message.origin = take_origin(in);
  message.boot = in.fixed<std::uint64_t>();
  message.echo_boot = in.fixed<std::uint64_t>();
  for (std::uint64_t* number :
       {&message.number, &message.echo_number, &message.heard_stream, &message.received,
        &message.resumes, &message.stream, &message.offset}) {
    *number = take_number(in);
  }
  if (take_choice(in, true)) message.position = decode_key({}, in);
  message.neighbours.resize(in.count(1));
  for (RobotId& robot : message.neighbours) robot = take_robot(in);
  for (std::size_t left = in.count(29); left > 0; --left) {
    const Origin origin = take_origin(in);
    message.held[origin] = take_summary(in);
    message.held[origin].evidence = in.fixed<std::uint64_t>();
    message.wishes[origin] = take_choice(in, Wish::kFromAnother);
  }
  message.fragment = in.text();
  in.finish();
  return message;
}

void require_same_model(std::string_view ours, std::string_view theirs) {
  if (ours == theirs) return;
  const auto differs = static_cast<std::size_t>(
      std::mismatch(ours.begin(), ours.end(), theirs.begin(), theirs.end()).first - ours.begin());
  const std::size_t start = differs == 0 ? 0 : ours.rfind('\n', differs - 1) + 1;
  const auto line = [&](std::string_view model) {
    return std::string(
        model.substr(start, std::min<std::size_t>(model.find('\n', start) - start, 80)));
  };
  throw Malformed("it has '" + line(theirs) + "' where we have '" + line(ours) +
                  "'; give every robot the same settings");
}

}  // namespace gpblox::host
