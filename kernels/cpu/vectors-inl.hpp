// The vector of floats that the GP's kernels work in.
//
// Highway includes this once per target, hence its guard.
#if defined(GPBLOX_VECTORS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef GPBLOX_VECTORS_INL
#undef GPBLOX_VECTORS_INL
#else
#define GPBLOX_VECTORS_INL
#endif

#include <hwy/highway.h>

#include <memory>
#include <vector>

#include "kernels/leaf_jobs.hpp"

HWY_BEFORE_NAMESPACE();
namespace gpblox::kernels::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::ScalableTag<float>;
using V = hn::Vec<Floats>;

constexpr Floats kD;
constexpr hn::RebindToSigned<Floats> kInts;
constexpr std::ptrdiff_t kLanes = hn::MaxLanes(kD);
constexpr int kRegisters = HWY_ARCH_X86 && kLanes < 16 ? 16 : 32;

HWY_INLINE V every_lane(float value) { return hn::Set(kD, value); }

/// Stops the compiler from loading a value afresh for each use.
HWY_INLINE V in_register(V value) {
#if HWY_ARCH_X86 && HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128
  asm("" : "+v"(value.raw));
#endif
  return value;
}

/// An array of vectors in scratch memory.
class Vectors {
 public:
  Vectors() = default;

  /// Replaces `scratch` if it cannot hold `count` of them.
  static Vectors within(std::vector<float>& scratch, std::ptrdiff_t count) {
    const auto floats = static_cast<std::size_t>((count + 1) * kLanes);
    if (scratch.size() < floats) scratch = std::vector<float>(floats);
    void* start = scratch.data();
    std::size_t space = floats * sizeof(float);
    return Vectors(static_cast<float*>(std::align(sizeof(V), sizeof(V), start, space)));
  }

  V operator[](std::ptrdiff_t i) const { return hn::Load(kD, data_ + i * kLanes); }
  void set(std::ptrdiff_t i, V value) const { hn::Store(value, kD, data_ + i * kLanes); }
  float& at(std::ptrdiff_t i, std::ptrdiff_t lane) const { return data_[i * kLanes + lane]; }
  Vectors operator+(std::ptrdiff_t i) const { return Vectors(data_ + i * kLanes); }

 private:
  explicit Vectors(float* data) : data_(data) {}

  float* data_ = nullptr;
};

}  // namespace gpblox::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
