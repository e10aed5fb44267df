// libFuzzer's entry points. HISTONE_FUZZ_TARGET names the target; without it, the program lists its
// targets. With HISTONE_FUZZ_SEEDS, it first writes the target's seeds to that folder.

#include "tests/fuzz/target.h"

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "base/process.h"
#include "base/text.h"

namespace histone::fuzz {
namespace {

void (*chosen)(ByteView) = nullptr;

void WriteSeeds(const Target& target, const std::filesystem::path& folder) {
  size_t number = 0;
  for (const Bytes& seed : target.seeds()) {
    std::ofstream(folder / fmt::format("seed-{}", number++), std::ios::binary) << AsText(seed);
  }
  Expect(number > 0, "a target has seeds");
}

void Choose() {
  const std::vector<Target> targets = Targets();
  const std::string name = Environment("HISTONE_FUZZ_TARGET");
  if (name.empty()) {
    for (const Target& target : targets) fmt::print("{}\n", target.name);
    std::exit(0);  // NOLINT(concurrency-mt-unsafe): no thread has started.
  }
  const auto target = std::ranges::find(targets, name, &Target::name);
  Expect(target != targets.end(), "the target exists");
  if (const std::string folder = Environment("HISTONE_FUZZ_SEEDS"); !folder.empty()) {
    WriteSeeds(*target, folder);
  }
  chosen = target->run;
}

}  // namespace

void Expect(bool holds, std::string_view promise) {
  if (holds) return;
  fmt::print(stderr, "does not hold: {}\n", Printable(promise));
  std::abort();
}

bool Accepted(const Status& status) {
  if (status.ok()) return true;
  const std::string_view message = MessageOf(status);
  Expect(!HasReason(status, Reason::kInternal), message);
  Expect(!message.empty() && IsUtf8(message) &&
             std::ranges::none_of(message, [](uint8_t byte) { return byte < ' ' || byte == 0x7f; }),
         message);
  return false;
}

std::vector<Bytes> SampleFiles(std::string_view folder) {
  std::vector<std::filesystem::path> paths;
  for (const auto& entry :
       std::filesystem::directory_iterator(std::filesystem::path("tests/data") / folder)) {
    if (entry.is_regular_file() && entry.file_size() < 8 * kKiB) paths.push_back(entry);
  }
  std::ranges::sort(paths);
  std::vector<Bytes> files;
  for (const std::filesystem::path& path : paths) {
    std::ifstream file(path, std::ios::binary);
    files.emplace_back(std::istreambuf_iterator<char>(file), std::istreambuf_iterator<char>());
  }
  return files;
}

}  // namespace histone::fuzz

extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  histone::fuzz::Choose();
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  histone::fuzz::chosen({data, size});
  return 0;
}
