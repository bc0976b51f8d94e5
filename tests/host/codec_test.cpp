#include "host/layers/codec.hpp"

#include "host/layers/container.hpp"
#include "host/layers/store.hpp"
#include "tests/support/files.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {
namespace {

using testing::HasSubstr;

constexpr host::Container kParcel{"PARCEL", "parcel", 2, 1 << 20};

std::string encoded_extremes() {
  kernels::Statistics statistics;
  constexpr int kEdge = kernels::kMaxCoordinate / kernels::kBlockSide;
  statistics.geometry = {{{{kEdge, 0, -kEdge}, 5}, {{-kEdge, 1, kEdge}, kernels::only(63)}},
                         {{1, -1, 0}, {INT64_MAX, INT64_MIN, 300}, {64, -65, 127}}};
  statistics.free_space = {{{{1, 2, 3}, 1}}, {{7}}};
  host::ByteWriter out;
  host::encode(statistics, out);
  return out.bytes();
}

TEST(Store, IsExactAsSumsOutgrow32BitsAndShrinkAgain) {
  Random random(3);
  host::Store<kernels::Moments> store;
  std::array<kernels::Moments, kernels::kBlockPoints> expected{};
  for (int round = 0; round < 200; ++round) {
    kernels::BlockList<kernels::Moments> list{{{{}, random.bits()}}, {}};
    kernels::for_each_bit(list.blocks[0].mask, [&](int bit) {
      kernels::Moments& total = expected[static_cast<std::size_t>(bit)];
      const std::int64_t size = std::int64_t{1} << round / 5;
      const kernels::Moments more{size, random.integer(-3, 3) * size, random.integer(0, 9) * size};
      list.cells.push_back(random.chance(0.1) ? host::difference({}, total) : more);
      host::accumulate(total, list.cells.back());
    });
    store.add(list);
    std::size_t points = 0;
    for (int bit = 0; bit < kernels::kBlockPoints; ++bit) {
      const kernels::Moments found = store.at(kernels::offset_of(bit));
      const kernels::Moments& total = expected[static_cast<std::size_t>(bit)];
      ASSERT_EQ(std::tie(found.weight, found.distance, found.square),
                std::tie(total.weight, total.distance, total.square));
      points += total.weight != 0 ? 1 : 0;
    }
    ASSERT_EQ(store.points(), points);
  }
}

TEST(Store, AddsAListThatRepeatsItsBlocks) {
  constexpr int kRounds = 200;
  kernels::BlockList<kernels::Crossings> list;
  for (int i = 0; i < kRounds * 3 * kernels::kBlockPoints; ++i) {
    list.blocks.push_back({{i % 3, 0, 0}, kernels::only(i / 3 % kernels::kBlockPoints)});
    list.cells.push_back({1});
  }
  host::Store<kernels::Crossings> store;
  store.add(list);
  ASSERT_EQ(store.points(), 3U * kernels::kBlockPoints);
  for (const kernels::Crossings& cell : store.sorted().cells) ASSERT_EQ(cell.weight, kRounds);
}

TEST(Codec, KeepsExtremeValues) {
  const std::string bytes = encoded_extremes();
  host::ByteReader in(bytes);
  const kernels::Statistics decoded = host::decode_statistics(in);
  EXPECT_EQ(in.remaining(), 0U);
  EXPECT_EQ(decoded.geometry.blocks.at(1).key.x, -kernels::kMaxCoordinate / kernels::kBlockSide);
  EXPECT_EQ(decoded.geometry.cells.at(1).weight, INT64_MAX);
  EXPECT_EQ(decoded.geometry.cells.at(1).distance, INT64_MIN);
  EXPECT_EQ(decoded.geometry.cells.at(2).distance, -65);
  EXPECT_EQ(decoded.free_space.cells.at(0).weight, 7);
}

TEST(Codec, DamagedBytesAreRefusedOrConsistent) {
  Random random(1);
  int refused = 0;
  for (int trial = 0; trial < 3000; ++trial) {
    std::string bytes = encoded_extremes();
    bytes[random.bits() % bytes.size()] = static_cast<char>(random.bits());
    try {
      host::ByteReader in(bytes);
      const kernels::Statistics decoded = host::decode_statistics(in);
      host::Store<kernels::Moments> store;
      store.add(decoded.geometry);
      EXPECT_EQ(store.points(), decoded.geometry.cells.size());
    } catch (const host::Malformed&) {
      ++refused;
    }
  }
  EXPECT_GT(refused, 300);
}

TEST(Container, ReturnsWhatWasSealed) {
  for (const std::string& body : {std::string(), std::string("abc"), std::string(900'000, 'z')}) {
    EXPECT_EQ(kParcel.open(kParcel.seal(body)).body, body);
  }
}

TEST(Container, RefusesEveryFlippedBitAndEveryCut) {
  const std::string sealed = kParcel.seal(encoded_extremes());
  for (std::size_t i = 0; i < sealed.size(); ++i) {
    EXPECT_THROW(kParcel.open(sealed.substr(0, i)), host::Malformed);
    for (int bit = 0; bit < 8; ++bit) {
      std::string damaged = sealed;
      damaged[i] = static_cast<char>(damaged[i] ^ 1 << bit);
      EXPECT_THROW(kParcel.open(damaged), host::Malformed);
    }
  }
}

TEST(Container, SaysWhy) {
  const auto why = [](const std::string& bytes) {
    return message_of<host::Malformed>([&] { kParcel.open(bytes); });
  };
  const std::string sealed = kParcel.seal("some body text");
  EXPECT_THAT(why("ply\n"), HasSubstr("not a parcel"));
  EXPECT_THAT(why(sealed.substr(0, sealed.size() - 3)), HasSubstr("3 bytes are missing"));
  EXPECT_THAT(why(sealed + "x"), HasSubstr("after the end"));
  EXPECT_THAT(why(host::Container{"PARCEL", "", 3, 0}.seal("")), HasSubstr("newer gpblox"));
  EXPECT_THAT(why(kParcel.seal(std::string(2 << 20, 'z'))), HasSubstr("above the limit"));
}

}  // namespace
}  // namespace gpblox::test
