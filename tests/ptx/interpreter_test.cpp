// The interpreter itself, on PTX written by hand.
#include <gtest/gtest.h>

#include "cuda/resources.hpp"
#include "ptx/launcher.hpp"
#include "support/errors.hpp"

namespace drff::test {
namespace {

class PtxInterpreter : public testing::Test {
 protected:
  PtxInterpreter() { GTEST_FLAG_SET(death_test_style, "threadsafe"); }

  /// What `body` leaves in %out. %at is the address of 8 bytes.
  static ptx::Word run(const std::string& body, unsigned threads = 1) {
    const ptx::Module module = ptx::parse(
        ".entry k(.param .u64 p) { .reg .b64 %at, %out, %d<2>; .reg .b32 %r<2>; .reg .pred %p;"
        ".shared .align 8 .b8 tile[16]; ld.param.u64 %at, [p]; mov.u64 %out, 0;" +
        body + "st.global.u64 [%at], %out; ret; }");
    gpu::Buffer buffer;
    void* address = buffer.reserve<ptx::Word>(1);
    void* argument = static_cast<void*>(&address);
    cudaLaunchConfig_t config{};
    config.gridDim = 1;
    config.blockDim = threads;
    ptx::Usage used;
    EXPECT_EQ(ptx::launch(module, module.functions.at("k"), config, &argument, used), cudaSuccess);
    ptx::Word result = 0;
    EXPECT_EQ(cudaMemcpyAsync(&result, address, sizeof result, cudaMemcpyDeviceToHost, nullptr),
              cudaSuccess);
    return result;
  }
};

TEST_F(PtxInterpreter, FollowsTheManualAtTheEdges) {
  EXPECT_EQ(run("add.cc.u32 %r0, -1, 2; addc.u32 %r1, 5, 0; mov.b64 %out, {%r0, %r1};"),
            0x6'00000001U);
  EXPECT_EQ(run("sub.cc.u32 %r0, 0, 1; subc.u32 %r1, 5, 0; mov.b64 %out, {%r0, %r1};"),
            0x4'FFFFFFFFU);
  EXPECT_EQ(run("mul.wide.s32 %out, -2, 3;"), ptx::Word{0} - 6);
  EXPECT_EQ(run("mul.hi.u64 %out, -1, 4;"), 3U);
  EXPECT_EQ(run("shr.s64 %out, -8, 70;"), ~ptx::Word{0});
  EXPECT_EQ(run("shl.b64 %out, 1, 64;"), 0U);
  EXPECT_EQ(run("bfi.b64 %out, 5, 0xFF, 4, 4;"), 0x5FU);
  EXPECT_EQ(run("cvt.rni.s32.f64 %r0, 0d4004000000000000; cvt.u64.u32 %out, %r0;"), 2U) << "2.5";
  EXPECT_EQ(run("cvt.rzi.s32.f32 %r0, 0f7F800000; cvt.u64.u32 %out, %r0;"), 0x7FFFFFFFU);
  EXPECT_EQ(run("add.rp.f64 %out, 0d3FF0000000000000, 0d0010000000000000;"), 0x3FF0000000000001U);
  EXPECT_EQ(run("setp.ne.f64 %p, %d0, %d0; selp.u64 %out, 1, 2, %p;"), 2U) << "NaN";
  EXPECT_EQ(run("setp.neu.f64 %p, %d0, %d0; @%p mov.u64 %out, 1;"), 1U);
}

TEST_F(PtxInterpreter, RefusesWhatItDoesNotKnow) {
  using ptx::Unsupported;
  EXPECT_TRUE(
      refuses<Unsupported>("unknown instruction popc.b32", [] { run("popc.b32 %r0, 1;"); }));
  EXPECT_TRUE(refuses<Unsupported>("add.sat.s32", [] { run("add.sat.s32 %r0, 1, 1;"); }));
  EXPECT_TRUE(refuses<Unsupported>("mul.f64", [] { run("mul.f64 %d0, %d1, %d1;"); }));
  EXPECT_TRUE(refuses<Unsupported>("%tid.y", [] { run("mov.u32 %r0, %tid.y;"); }));
}

TEST_F(PtxInterpreter, CatchesBadAddressesAndBarriers) {
  EXPECT_EQ(run("st.shared.u64 [tile+8], 7; bar.sync 0; ld.shared.u64 %out, [tile+8];", 2), 7U);
  EXPECT_DEATH(run("st.shared.u64 [tile+16], 7;"), "outside its memory");
  EXPECT_DEATH(run("ld.global.u64 %out, [%at+8];"), "outside its memory");
  EXPECT_DEATH(run("ld.global.u32 %r0, [%at+2];"), "misaligned");
  EXPECT_DEATH(run("setp.eq.u32 %p, %tid.x, 0; @%p bar.sync 0;", 2), "divergent barrier");
}

}  // namespace
}  // namespace drff::test
