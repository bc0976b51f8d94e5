#include "host/team/wire.hpp"

#include <algorithm>

#include "host/codec.hpp"
#include "host/envelope.hpp"
#include "host/obstacles/codec.hpp"

namespace gpblox::host {
namespace {

constexpr Envelope kMessage{"GPBM", "gpblox message", 2, kMaxMessageBytes};
constexpr Envelope kParcel{"\x89GPS\r\n\x1A\n", "gpblox team state", 2, 4 * kMaxParcelBytes};

void put_origin(Origin origin, ByteWriter& out) {
  out.varint(origin.robot);
  out.fixed(origin.run);
}

RobotId take_robot(ByteReader& in) {
  const std::uint64_t robot = in.varint();
  if (robot > std::numeric_limits<RobotId>::max()) throw Malformed("a robot's id is too large");
  return static_cast<RobotId>(robot);
}

Origin take_origin(ByteReader& in) { return {take_robot(in), in.fixed<std::uint64_t>()}; }

Delta take_totals(ByteReader& in, std::uint32_t version) {
  if (version == 1) return {decode_statistics(in), {}, {}, true};
  return {decode_statistics(in), decode_obstacles(in), PoseSums::decode(in),
          in.fixed<std::uint8_t>() != 0};
}

}  // namespace

std::string encode_parcel(const Parcel& parcel) {
  ByteWriter out;
  out.text(parcel.model);
  out.varint(parcel.updates.size());
  for (const Update& update : parcel.updates) {
    put_origin(update.origin, out);
    out.varint(update.from);
    out.varint(update.to);
    encode(update.totals.sums, out);
    encode(update.totals.obstacles, out);
    update.totals.poses.encode(out);
    out.fixed(static_cast<std::uint8_t>(update.totals.lacks_obstacles));
  }
  return kParcel.seal(out.bytes());
}

Parcel decode_parcel(std::string_view bytes) {
  const Envelope::Contents contents = kParcel.open(bytes);
  ByteReader in(contents.body);
  Parcel parcel{std::string(in.text()), {}};
  for (std::size_t left = in.count(15); left > 0; --left) {
    parcel.updates.push_back(
        {take_origin(in), in.varint(), in.varint(), take_totals(in, contents.version)});
  }
  in.finish();
  return parcel;
}

std::string encode_message(const Message& message) {
  ByteWriter out;
  out.text(message.model);
  out.varint(message.to);
  put_origin(message.origin, out);
  for (const std::uint64_t word :
       {message.boot, message.echo_boot, message.received.parcel, message.sent.parcel}) {
    out.fixed(word);
  }
  for (const std::uint64_t number : {message.number, message.echo_number, message.received.offset,
                                     message.sent.offset, message.parcel_bytes}) {
    out.varint(number);
  }
  out.varint(message.held.size());
  for (const auto& [origin, version] : message.held) {
    put_origin(origin, out);
    out.varint(version);
    out.fixed(static_cast<std::uint8_t>(
        std::count(message.direct.begin(), message.direct.end(), origin)));
  }
  out.text(message.fragment);
  return kMessage.seal(out.bytes());
}

Message decode_message(std::string_view bytes) {
  if (bytes.size() > kMaxMessageBytes) {
    throw Malformed("it has " + std::to_string(bytes.size()) + " bytes, above the limit of " +
                    std::to_string(kMaxMessageBytes));
  }
  const Envelope::Contents contents = kMessage.open(bytes);
  if (contents.version != kMessage.version) {
    throw Malformed("its sender speaks wire version " + std::to_string(contents.version) +
                    " and we speak " + std::to_string(kMessage.version) +
                    "; give every robot the same gpblox");
  }
  ByteReader in(contents.body);
  Message message;
  message.model = in.text();
  message.to = take_robot(in);
  message.origin = take_origin(in);
  for (std::uint64_t* word :
       {&message.boot, &message.echo_boot, &message.received.parcel, &message.sent.parcel}) {
    *word = in.fixed<std::uint64_t>();
  }
  for (std::uint64_t* number : {&message.number, &message.echo_number, &message.received.offset,
                                &message.sent.offset, &message.parcel_bytes}) {
    *number = in.varint();
  }
  for (std::size_t left = in.count(11); left > 0; --left) {
    const Origin origin = take_origin(in);
    message.held[origin] = in.varint();
    if (in.fixed<std::uint8_t>() != 0) message.direct.push_back(origin);
  }
  message.fragment = in.text();
  in.finish();
  if (message.parcel_bytes > kMaxParcelBytes || message.sent.offset > message.parcel_bytes ||
      message.fragment.size() > message.parcel_bytes - message.sent.offset) {
    throw Malformed("its fragment does not fit its parcel");
  }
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
