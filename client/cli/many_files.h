#ifndef HISTONE_CLIENT_CLI_MANY_FILES_H_
#define HISTONE_CLIENT_CLI_MANY_FILES_H_

#include <functional>
#include <string>
#include <vector>

#include "client/cli/command.h"
#include "client/cli/session.h"
#include "client/cli/shared_flags.h"

namespace histone::cli {

// The input of a command that makes one file from another: a single one, or many with a folder for
// the results.
class ManyFiles {
 public:
  // Reads `input` and writes `output`, and returns the report. Either may be a standard stream.
  using Work = std::function<StatusOr<Record>(const std::string& input, const std::string& output)>;

  ManyFiles(Flags& flags, const std::string& help);

  // `for_one_file` says whether flags were given that make sense for only one.
  Status Check(const OutputFlags& output, bool for_one_file) const;

  // For another input, such as a header, which no result in the folder may replace.
  void Spare(const std::string& path) { spared_.push_back(path); }

  // With a folder, it goes on after a failure. `rename` gives a result's name from its input's.
  Status Run(Session& session, const OutputFlags& output,
             const std::function<std::string(std::string)>& rename, const Work& work) const;

 private:
  Status RunInFolder(Session& session, const std::vector<std::string>& outputs,
                     const Work& work) const;

  std::vector<std::string> paths_;
  std::vector<std::string> spared_;
  std::string folder_;
};

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_MANY_FILES_H_
