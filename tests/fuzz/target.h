#ifndef HISTONE_TESTS_FUZZ_TARGET_H_
#define HISTONE_TESTS_FUZZ_TARGET_H_

#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "base/error.h"

namespace histone::fuzz {

struct Target {
  std::string_view name;
  // Must not crash on any input, and checks whatever else should hold for all of them.
  void (*run)(ByteView input);
  // Valid inputs to start from.
  std::vector<Bytes> (*seeds)();
};

// Every program defines this once.
std::vector<Target> Targets();

// Aborts, which libFuzzer reports along with the input.
void Expect(bool holds, std::string_view promise);

// Whether `status` is OK. A failure must be one that bad input may cause, and fit to print.
bool Accepted(const Status& status);

// The value of a step that cannot fail.
template <typename T>
T Must(StatusOr<T> result) {
  Expect(result.ok(), MessageOf(result.status()));
  return *std::move(result);
}

// The content of each small file in tests/data/`folder`.
std::vector<Bytes> SampleFiles(std::string_view folder);

}  // namespace histone::fuzz

#endif  // HISTONE_TESTS_FUZZ_TARGET_H_
