#include <sys/stat.h>
#include <unistd.h>

#include <cmath>

#include "base/control_groups.hpp"
#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

TEST(SystemLimits, TheTightestGroupSetsTheQuota) {
  Scratch root;
  std::filesystem::create_directories(root.path("job/step"));
  const detail::ControlGroups groups{root.write("list", "0::/job/step\n"), root.path()};
  root.write("job/step/cpu.max", "max 100000\n");
  EXPECT_EQ(detail::cores_in_quota(groups), HUGE_VAL);
  root.write("job/cpu.max", "150000 50000\n");
  root.write("cpu.max", "800000 100000\n");
  EXPECT_EQ(detail::cores_in_quota(groups), 3);
  root.write("job/memory.max", "5000\n");
  root.write("job/memory.stat", "file 3000\nanon 1200\n");
  EXPECT_EQ(detail::memory_in_quota(groups, 9000), 3800);
}

TEST(SystemLimits, GroupsOfVersionOneAreRead) {
  Scratch root;
  std::filesystem::create_directories(root.path("cpu/job"));
  root.write("cpu/job/cpu.cfs_quota_us", "250000\n");
  root.write("cpu/job/cpu.cfs_period_us", "100000\n");
  EXPECT_EQ(
      detail::cores_in_quota({root.write("list", "5:cpuset:/\n4:cpu,cpuacct:/job\n"), root.path()}),
      2.5);
}

TEST(SystemLimits, AReplacedFileKeepsItsOwner) {
  Scratch root;
  const std::string path = root.write("result.csv", "earlier");
  if (chown(path.c_str(), 1234, 4321) != 0) GTEST_SKIP() << "this user cannot give a file away";
  OutputFile file(path, FileFormat::kCsv);
  file.write(matrix_of({{1}}));
  file.commit();
  struct stat status {};
  ASSERT_EQ(stat(path.c_str(), &status), 0);
  EXPECT_EQ(status.st_uid, 1234U);
  EXPECT_EQ(status.st_gid, 4321U);
  EXPECT_EQ(read_file(path), "1\n");
}

}  // namespace
}  // namespace drff::test
