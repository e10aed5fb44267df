#ifndef HISTONE_TESTS_SUPPORT_SCRATCH_H_
#define HISTONE_TESTS_SUPPORT_SCRATCH_H_

#include <cstdlib>
#include <filesystem>
#include <string>

namespace histone {

// A new directory, removed with all in it at the end.
class Scratch {
 public:
  Scratch() {
    if (mkdtemp(path_.data()) == nullptr) std::abort();
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  std::filesystem::path operator/(const std::filesystem::path& name) const { return path_ / name; }

 private:
  std::string path_ = std::filesystem::temp_directory_path() / "histone-XXXXXX";
};

}  // namespace histone

#endif  // HISTONE_TESTS_SUPPORT_SCRATCH_H_
