// What the command refuses, so that nothing is lost or ignored.
#include "tests/support/program.hpp"

namespace gpblox::test {
namespace {

using testing::HasSubstr;

class Guards : public Program {
 protected:
  Guards() { record(frames, "in"); }

  std::vector<apps::Frame> frames = ball_frames();
};

TEST_F(Guards, NoOutputReplacesAnInputByAnyName) {
  ASSERT_EQ(shell("\"$GPBLOX\" map in --out in/m.gpb --mesh in/m.ply && echo 1,2,3 >p.csv && echo "
                  "'threads: 1' >c.yaml && "
                  "ln p.csv hard.csv && ln -s in/frame-3.pose.txt soft && cp -r in before")
                .status,
            0);
  for (const char* command :
       {"map in --out in/frame-3.depth.png", "map in --out soft", "map in --out x --mesh ./x",
        "map in --config c.yaml --out c.yaml", "tune in --out in/camera-intrinsics.txt",
        "query in/m.gpb p.csv --out hard.csv", "merge in/m.gpb in/m.gpb --out in/m.gpb"})
    EXPECT_THAT(run(command).err, HasSubstr("would overwrite")) << command;
  EXPECT_EQ(shell("diff -r in before && cat p.csv c.yaml").out, "1,2,3\nthreads: 1\n");
  EXPECT_EQ(run("map in --out in/m.gpb --mesh in/m.ply").status, 0);
}

TEST_F(Guards, AnOptionWithoutEffectIsAnError) {
  folder.write("clouds/0.pcd",
               "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 1\nDATA ascii\n1 2 3\n");
  folder.write("c.csv", "id,name\n1,ball\n");
  folder.write("a.log", "FLASER 2 1 1 0 0 0\n");
  for (const char* rest :
       {"in --points-in world", "in --pose-format matrix", "in --ignore 3",
        "in --label-camera 1,1,1,1", "in --subdivisions 1", "clouds --intrinsics 1,1,1,1",
        "clouds --poses-of lidar", "clouds --ignore 3", "a.log --poses p.txt", "in --classes c.csv",
        "a.log --classes c.csv"})
    EXPECT_THAT(run(std::string("map --out m.gpb ") + rest).err, HasSubstr("would have no effect"))
        << rest;
}

TEST_F(Guards, ResumingRefusesAChangeToAnyFrameThatWasMapped) {
  shell(
      "p=in/frame-9.pose.txt; mv $p pose; mkfifo $p\n"
      "\"$GPBLOX\" map in --out m.gpb --threads 1 --no-check --checkpoint 0 & exec 3>$p\n"
      "kill -KILL $!; wait $!; mv pose $p");
  for (const char* kind : {"pose.txt", "depth.png"}) {
    const Outcome outcome = shell(std::string("rm -rf other; cp -r in other; k=") + kind +
                                  "; cp in/frame-5.$k other/frame-6.$k\n"
                                  "\"$GPBLOX\" map other --out m.gpb --resume --no-check");
    // The ball looks alike from every side, but for its noise.
    EXPECT_THAT(outcome.err, HasSubstr("other frames")) << kind;
  }
  EXPECT_THAT(run("map in --out m.gpb --resume --frames 0:4").err, HasSubstr("other frames"));
  EXPECT_EQ(run("map in --out m.gpb --resume --json").json()["digest"], map_of(frames).digest());
}

TEST_F(Guards, OnlyTheDraftsOfDeadWritersAreClearedAway) {
  EXPECT_EQ(shell("true & dead=$!; wait; touch .gpblox-$dead-0.tmp .gpblox-$$-0.tmp\n"
                  "\"$GPBLOX\" map in --out m.gpb >/dev/null; ls -A | grep -c '^.gpblox-'; ls "
                  ".gpblox-$$-0.tmp | wc -l")
                .out,
            "1\n1\n");
}

TEST_F(Guards, AbsurditiesAreToldAtOnceAndRepeatsSummedUp) {
  const Outcome huge = shell(
      "mkdir s; truncate -s 1G s/0.bin; echo 0 0 0 0 0 0 1 >s/p.txt; \"$GPBLOX\" map s --poses "
      "p.txt --out m.gpb");
  EXPECT_THAT(huge.err, HasSubstr("above the limit"));
  EXPECT_THAT(run("map in --out m.gpb --voxel 5").err, HasSubstr("--voxel is in metres"));
  const Outcome repeated = shell("rm in/frame-[1-9].pose.txt; \"$GPBLOX\" map in --out m.gpb");
  EXPECT_EQ(std::count(repeated.err.begin(), repeated.err.end(), '\n'), 4);
  EXPECT_THAT(repeated.err, HasSubstr("6 more"));
}

}  // namespace
}  // namespace gpblox::test
