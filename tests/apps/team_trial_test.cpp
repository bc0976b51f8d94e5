// `gpblox_study team-trials` runs the same for any number of seeds.
#include "apps/sim/team_trial.hpp"

#include "tests/support/files.hpp"

namespace gpblox::test {
namespace {

TEST(TeamTrials, NoSuccessIsFalseAndAllSucceedOnceFaultsStop) {
  const apps::TeamTrials trials;
  const TempFolder folder;
  apps::TrialTally all;
  for (std::uint32_t seed = 0; seed < 40; ++seed) all += trials.run(seed, folder.path());
  all += trials.run(2605, folder.path());  // All who have a fold lose it, while one is fetching it.
  EXPECT_THAT((std::array{all.timeouts, all.kills, all.stale_states, all.growths, all.loop_closures,
                          all.loaded_maps}),
              testing::Each(testing::Gt(5U)));
}

TEST(TeamTrials, ASeedRepeatsExactly) {
  const apps::TeamTrials trials;
  const TempFolder folder;
  EXPECT_EQ(trials.run(3, folder.path()).bytes_sent, trials.run(3, folder.path()).bytes_sent);
}

}  // namespace
}  // namespace gpblox::test
