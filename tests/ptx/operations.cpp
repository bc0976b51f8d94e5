// The arithmetic of PTX. Approximate instructions are off by a unit in the last place, either way,
// so that nothing can rely on their being exact.
#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>

#include "tests/ptx/program.hpp"

namespace ptx {
namespace {

using std::uint32_t;
using std::uint64_t;
using Words = std::vector<std::string>;

template <class T>
T value_of(uint64_t bits) {
  if constexpr (std::is_same_v<T, float>) {
    return __builtin_bit_cast(float, static_cast<uint32_t>(bits));
  } else if constexpr (std::is_same_v<T, double>) {
    return __builtin_bit_cast(double, bits);
  } else {
    return static_cast<T>(bits);
  }
}

template <class T>
uint64_t bits_of(T value) {
  if constexpr (std::is_same_v<T, float>) {
    return __builtin_bit_cast(uint32_t, value);
  } else if constexpr (std::is_same_v<T, double>) {
    return __builtin_bit_cast(uint64_t, value);
  } else {
    return static_cast<uint64_t>(value);
  }
}

/// The Operation that applies a lambda to each lane's operands, as the types that it takes.
template <class Lambda, class Result, class... Parameters, std::size_t... kIndices>
Operation by_lane(Lambda lambda, Result (Lambda::* /*call*/)(Parameters...) const,
                  std::index_sequence<kIndices...> /*indices*/) {
  static const Lambda kept = lambda;
  return [](Register& out, const Sources& sources) {
    const Sources in = sources;
#pragma omp simd
    for (std::size_t lane = 0; lane < kLanes; ++lane)
      out[lane] = bits_of(kept(value_of<Parameters>((*in[kIndices])[lane])...));
  };
}

template <class Lambda, class Result, class... Parameters>
Operation by_lane(Lambda lambda, Result (Lambda::*call)(Parameters...) const) {
  return by_lane(lambda, call, std::index_sequence_for<Parameters...>());
}

template <class Lambda>
Operation op(Lambda lambda) {
  return by_lane(lambda, &Lambda::operator());
}

/// Calls `make` with a value of the named type.
template <class Make>
Operation with_type(const std::string& type, Make make) {
  if (type == "f32") return make(float());
  if (type == "f64") return make(double());
  if (type == "s8") return make(std::int8_t());
  if (type == "s16") return make(std::int16_t());
  if (type == "s32") return make(std::int32_t());
  if (type == "s64") return make(std::int64_t());
  const std::string size = type.substr(1);
  if (size == "8") return make(std::uint8_t());
  if (size == "16") return make(std::uint16_t());
  if (size == "32") return make(uint32_t());
  return size == "64" ? make(uint64_t()) : nullptr;
}

float roughly(double exact) {
  const auto near = static_cast<float>(exact);
  if (!std::isnormal(near)) return near;
  return value_of<float>(bits_of(near) + (bits_of(near) * 2654435761U >> 16) % 3 - 1);
}

/// Most of the instructions that a solve runs.
#if defined(__x86_64__)
__attribute__((target_clones("fma", "default")))
#endif
void fused_multiply_add(Register& out, const Sources& in) {
  float values[3][kLanes];
  for (std::size_t i = 0; i < 3; ++i)
    std::transform(in[i]->begin(), in[i]->end(), values[i], value_of<float>);
  for (std::size_t lane = 0; lane < kLanes; ++lane)
    out[lane] = bits_of(std::fma(values[0][lane], values[1][lane], values[2][lane]));
}

template <class T>
Operation comparison(const std::string& name) {
  if (name == "eq") return op([](T a, T b) { return a == b; });
  if (name == "ne") return op([](T a, T b) { return a < b || a > b; });
  if (name == "lt") return op([](T a, T b) { return a < b; });
  if (name == "le") return op([](T a, T b) { return a <= b; });
  if (name == "gt") return op([](T a, T b) { return a > b; });
  if (name == "ge") return op([](T a, T b) { return a >= b; });
  if constexpr (std::is_floating_point_v<T>) {
    if (name == "equ") return op([](T a, T b) { return !(a < b || a > b); });
    if (name == "neu") return op([](T a, T b) { return a != b; });
    if (name == "ltu") return op([](T a, T b) { return !(a >= b); });
    if (name == "leu") return op([](T a, T b) { return !(a > b); });
    if (name == "gtu") return op([](T a, T b) { return !(a <= b); });
    if (name == "geu") return op([](T a, T b) { return !(a < b); });
    if (name == "nan") return op([](T a, T b) { return std::isunordered(a, b); });
  }
  return nullptr;
}

/// `name` has its modifiers, but for "rn".
template <class T>
Operation real(const std::string& name) {
  if (name == "add") return op([](T a, T b) { return a + b; });
  if (name == "sub") return op([](T a, T b) { return a - b; });
  if (name == "mul") return op([](T a, T b) { return a * b; });
  if (name == "div") return op([](T a, T b) { return a / b; });
  if (name == "min") return op([](T a, T b) { return a < b || std::isnan(b) ? a : b; });
  if (name == "max") return op([](T a, T b) { return a > b || std::isnan(b) ? a : b; });
  if (name == "abs") return op([](T a) { return std::abs(a); });
  if (name == "neg") return op([](T a) { return -a; });
  if (name == "rcp") return op([](T a) { return 1 / a; });
  if (name == "sqrt") return op([](T a) { return std::sqrt(a); });
  if (name == "copysign") return op([](T a, T b) { return std::copysign(b, a); });
  if constexpr (std::is_same_v<T, float>) {
    if (name == "fma") return fused_multiply_add;
    if (name == "rsqrt.approx") return op([](T a) { return roughly(1 / std::sqrt(double{a})); });
    if (name == "ex2.approx.ftz")
      return op([](T a) { return a < -126 ? 0 : roughly(std::exp2(double{a})); });
    if (name == "fma.rm") {
      return op([](T a, T b, T c) {
        const double exact = double{a} * b + c;
        const auto near = static_cast<float>(exact);
        return near > exact ? std::nextafter(near, -HUGE_VALF) : near;
      });
    }
  }
  return name == "fma" ? op([](T a, T b, T c) { return std::fma(a, b, c); }) : nullptr;
}

template <class T>
Operation integer(const std::string& name) {
  using U = uint64_t;  // For what depends on the low bits alone.
  constexpr uint32_t kBits = 8 * sizeof(T);
  if (name == "min") return op([](T a, T b) { return std::min(a, b); });
  if (name == "max") return op([](T a, T b) { return std::max(a, b); });
  if (name == "abs") return op([](T a) { return a > 0 ? bits_of(a) : 0 - bits_of(a); });
  // Lanes that are not active may hold anything.
  constexpr auto kAll = static_cast<T>(-1);
  constexpr bool kSigned = std::is_signed_v<T>;
  if (name == "div")
    return op([](T a, T b) {
      return b == 0 || (kSigned && b == kAll) ? 0 - bits_of(a) : bits_of(a / b);
    });
  if (name == "rem")
    return op([](T a, T b) { return b == 0 || (kSigned && b == kAll) ? 0 : bits_of(a % b); });
  if (name == "shl") return op([](U a, uint32_t n) { return n >= kBits ? 0 : a << n; });
  if (name == "shr") {
    return op([](T a, uint32_t n) {
      return !kSigned && n >= kBits ? 0 : bits_of(a >> std::min(n, kBits - 1));
    });
  }
  if (name == "popc") return op([](T a) { return __builtin_popcountll(bits_of(a)); });
  if (name == "clz")
    return op([](T a) {
      return a == 0 ? kBits : static_cast<uint32_t>(__builtin_clzll(bits_of(a))) + kBits - 64;
    });
  if (name == "cas")
    return op([](T old, T expected, T value) { return old == expected ? value : old; });
  if constexpr (sizeof(T) < sizeof(U)) {
    if (name == "mul.wide") return op([](T a, T b) { return bits_of(a) * bits_of(b); });
    if (name == "mad.wide") return op([](T a, T b, U c) { return bits_of(a) * bits_of(b) + c; });
    if (name == "mul.hi") return op([](T a, T b) { return bits_of(a) * bits_of(b) >> kBits; });
  }
  return nullptr;
}

/// Those that are the same for every type.
Operation typeless(const std::string& name) {
  using U = uint64_t;
  if (name == "add") return op([](U a, U b) { return a + b; });
  if (name == "sub") return op([](U a, U b) { return a - b; });
  if (name == "mul.lo") return op([](U a, U b) { return a * b; });
  if (name == "mad.lo") return op([](U a, U b, U c) { return a * b + c; });
  if (name == "neg") return op([](U a) { return 0 - a; });
  if (name == "not") return op([](U a) { return ~a; });
  if (name == "and") return op([](U a, U b) { return a & b; });
  if (name == "or") return op([](U a, U b) { return a | b; });
  if (name == "xor") return op([](U a, U b) { return a ^ b; });
  if (name == "exch") return op([](U /*old*/, U value) { return value; });
  if (name == "bfi") {
    return op([](U field, U into, std::uint8_t first, std::uint8_t count) {
      const U mask = (count > 63 ? ~U{0} : (U{1} << count) - 1) << first % 64;
      return (into & ~mask) | (field << first % 64 & mask);
    });
  }
  if (name == "prmt") {
    return op([](uint32_t a, uint32_t b, uint32_t choice) {
      U out = 0;
      for (int i = 0; i < 4; ++i, choice >>= 4) {
        const U byte = (U{b} << 32 | a) >> 8 * (choice & 7) & 255;
        out |= ((choice & 8) == 0 ? byte : byte / 128 * 255) << 8 * i;
      }
      return out;
    });
  }
  if (name != "dp4a.s32") return nullptr;
  return op([](uint32_t a, uint32_t b, U sum) {
    for (int i = 0; i < 32; i += 8)
      sum += bits_of(value_of<std::int8_t>(a >> i) * value_of<std::int8_t>(b >> i));
    return sum;
  });
}

template <class To, class From>
Operation conversion(const std::string& rounding) {
  if constexpr (std::is_floating_point_v<From> && std::is_integral_v<To>) {
    using Limits = std::numeric_limits<To>;
    if (rounding != "cvt.rzi") return nullptr;
    return op([](From a) {
      return a >= static_cast<From>(Limits::max())   ? Limits::max()
             : a <= static_cast<From>(Limits::min()) ? Limits::min()
                                                     : static_cast<To>(std::isnan(a) ? 0 : a);
    });
  } else {
    if constexpr (std::is_floating_point_v<From> && std::is_same_v<From, To>) {
      if (rounding == "cvt.rmi") return op([](From a) { return std::floor(a); });
      if (rounding == "cvt.sat") return op([](From a) { return a > 0 ? std::min<From>(a, 1) : 0; });
    }
    return rounding == "cvt" ? op([](From a) { return static_cast<To>(a); }) : nullptr;
  }
}

}  // namespace

Operation operation_for(const Words& opcode) {
  const std::string& type = opcode.back();
  std::string name = opcode[0];
  for (std::size_t i = 1; i + (opcode[0] == "cvt" ? 2 : 1) < opcode.size(); ++i) {
    if (opcode[i] != "rn") name += "." + opcode[i];
  }
  // Of a predicate, the lowest bit counts.
  if (name == "mov") return op([](uint64_t a) { return a; });
  if (name == "selp")
    return op([](uint64_t a, uint64_t b, uint64_t c) { return (c & 1) != 0 ? a : b; });
  if (const Operation operation = type[0] == 'f' ? nullptr : typeless(name)) return operation;
  return with_type(type, [&](auto from) -> Operation {
    using T = decltype(from);
    if (opcode[0] == "setp") return opcode.size() == 3 ? comparison<T>(opcode[1]) : nullptr;
    if (opcode[0] == "cvt")
      return with_type(opcode[opcode.size() - 2],
                       [&](auto to) { return conversion<decltype(to), T>(name); });
    if constexpr (std::is_floating_point_v<T>) {
      return real<T>(name);
    } else {
      return sizeof(T) == 1 ? nullptr : integer<T>(name);
    }
  });
}

}  // namespace ptx
