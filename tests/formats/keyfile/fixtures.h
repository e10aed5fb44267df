#ifndef HISTONE_TESTS_FORMATS_KEYFILE_FIXTURES_H_
#define HISTONE_TESTS_FORMATS_KEYFILE_FIXTURES_H_

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/str_replace.h"
#include "crypto/secret_file.h"

namespace histone::formats::keyfile_fixtures {

// A file in tests/data/keys, or at an absolute path.
inline std::string KeyFile(const std::filesystem::path& name) {
  return ToString(crypto::ReadSecretFile(HISTONE_TEST_DATA "/keys" / name).value().Expose());
}

inline std::string WithLineEnds(const std::string& text, const char* end) {
  return absl::StrReplaceAll(text, {{"\n", end}});
}

// ASCII `text` as editors and shells may save it.
inline std::vector<std::string> AsPeopleSaveIt(const std::string& text) {
  const std::string crlf = WithLineEnds(text, "\r\n");
  std::string little;
  std::string big;
  for (const char letter : crlf) {
    little += {letter, '\0'};
    big += {'\0', letter};
  }
  return {text,
          crlf,
          "\xff\xfe" + little,
          "\xfe\xff" + big,
          "\xef\xbb\xbf" + crlf,
          WithLineEnds(text, "\r"),
          WithLineEnds(text, " \t\n"),
          "\n\n" + WithLineEnds(text, "\n\n"),
          "    " + WithLineEnds(text, "\n    "),
          text.substr(0, text.size() - 1)};
}

}  // namespace histone::formats::keyfile_fixtures

#endif  // HISTONE_TESTS_FORMATS_KEYFILE_FIXTURES_H_
