#include "apps/datasets/slice.hpp"
#include "apps/io/config_file.hpp"
#include "apps/io/points_file.hpp"
#include "gpblox/error.hpp"
#include "tests/support/files.hpp"

namespace gpblox::test {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

std::vector<Eigen::Vector3d> points_in(const std::string& bytes) {
  const TempFolder folder;
  return apps::read_points(apps::Table(folder.write("points é.csv", bytes)), 3);
}

std::string widened(std::string_view ascii, bool big_endian) {
  std::string bytes = big_endian ? "\xFE\xFF" : "\xFF\xFE";
  for (const char c : ascii) bytes += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return bytes;
}

TEST(Points, AreReadAsPeopleSaveThem) {
  const std::vector<Eigen::Vector3d> expected{{1.5, -2, 3}, {4, 5.25, 6}};
  for (const std::string& bytes : std::vector<std::string>{
           "1.5,-2,3\n4,5.25,6",
           "\xEF\xBB\xBFx,y,z\r\n1.5,-2,3\r\n4,5.25,6\r\n",
           "x,y,z\r1.5,-2,3\r4,5.25,6\r",
           widened("x\ty\tz\n1.5\t-2\t3\n4\t5.25\t6\n", false),
           widened("1.5 -2 3\n4 5.25 6\n", true),
           "sep=;\nX;Y;Z\n1,5;-2;3\n;;\n4;5,25;6\n",
           "1,5 -2 3\n4 5,25 6\n",
           "Survey of 2024\n\n# metres\n  1.5,  \u22122, +3 # first\n\n4, 5.25, 6e0,\n",
           "\"x\",\"y\",\"z\"\n\"1,5\",\"-2\",\"3\"\n\"4\",\"5,25\",\"6\"\n",
           "name,Z (m),Y (m),X (m),id\n,3,-2,1.5,7\nleft door,6,5.25,4,8\n",
           "name\tz\ty\tx\n\t3\t-2\t1.5\nleft door\t6\t5.25\t4\n",
           "id,x,y,z,ok,note\n,m,m,m\nA,1.5,-2,3,y,left; near\nB,4,5.25,6,y,\"27\"\"\"\n",
           "# z y x\n3 -2 1.5\n6 5.25 4\n",
       }) {
    EXPECT_EQ(points_in(bytes), expected) << bytes;
  }
}

TEST(Points, AmbiguityIsReportedWithFileAndLine) {
  const auto why = [](const std::string& bytes) {
    return message_of<FileError>([&] { points_in(bytes); });
  };
  EXPECT_THAT(why("1,2,3\n1,5,2,5,3,5\n"), AllOf(HasSubstr("é.csv:2:"), HasSubstr("6 values")));
  EXPECT_THAT(why("1,2,3\n\n4,five,6\n"), AllOf(HasSubstr(":3:"), HasSubstr("'five'")));
  EXPECT_THAT(why("l.5,2,3\n4,5,6\n"), HasSubstr(":1:"));
  EXPECT_THAT(why("x,y,z\n#DIV/0!,2,3\n4,5,6\n"), HasSubstr(":2: '#DIV/0!'"));
  EXPECT_THAT(why("name,x,y,z\nA,n/a,n/a,n/a\nB,1,2,3\n"), HasSubstr(":2:"));
  EXPECT_THAT(why("1,,3\n"), HasSubstr("column 2"));
  EXPECT_THAT(why("1.5;1,234;3\n"), HasSubstr("ambiguous"));
  EXPECT_THAT(why("x_mm,y_mm,z_mm\n1,2,3\n"), HasSubstr("metres"));
  EXPECT_THAT(why("just words\n"), HasSubstr("no points"));
  EXPECT_THAT(why(std::string("PK\3\4\0\0\0\0", 8)), HasSubstr("not a text file"));
}

TEST(ConfigFile, SetsFieldsOrNamesTheLine) {
  const TempFolder folder;
  Config config;
  const auto apply = [&](const std::string& text) {
    return message_of<FileError>(
        [&] { apps::apply_config_file(folder.write("c.yaml", text), config); });
  };
  apply("# fine\r\nVoxel_Size_M: 0,025\r\nkernel: \"Compact_Matern\"\r\nthreads: 3\r\n");
  EXPECT_EQ(config.voxel_size_m, 0.025);
  EXPECT_EQ(config.kernel, Kernel::kCompactMatern);
  EXPECT_EQ(config.execution.threads, 3);
  EXPECT_THAT(apply("threads: 1\nvoxel: 1\n"),
              AllOf(HasSubstr("c.yaml:2:"), HasSubstr("voxel_size_m")));
  EXPECT_THAT(apply("threads: 1\nthreads: 2\n"), HasSubstr("twice"));
  EXPECT_THAT(apply("min_weight: 1,000\n"), HasSubstr("'1,000'"));
  EXPECT_THAT(apply("threads = 1\n"), HasSubstr("one setting per line"));
  EXPECT_THAT(apply("threads: [1\n"), HasSubstr("not valid YAML"));
}

TEST(Slice, MeansWhatItDoesInPython) {
  const auto of_six = [](const char* text) { return apps::Slice::parse(text).value().indices(6); };
  EXPECT_THAT(of_six(":"), ElementsAre(0, 1, 2, 3, 4, 5));
  EXPECT_THAT(of_six("1:99:2"), ElementsAre(1, 3, 5));
  EXPECT_THAT(of_six("-2:"), ElementsAre(4, 5));
  EXPECT_THAT(of_six("::-2"), ElementsAre(5, 3, 1));
  EXPECT_THAT(of_six("2:-99:-1"), ElementsAre(2, 1, 0));
  EXPECT_THAT(of_six("4:2"), ElementsAre());
  for (const char* bad : {"", "3", "::0", "a:b", "1:2:3:4"}) EXPECT_FALSE(apps::Slice::parse(bad));
}

}  // namespace
}  // namespace gpblox::test
