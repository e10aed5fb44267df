#include "client/cli/passphrase.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/process.h"
#include "client/cli/signals.h"
#include "crypto/secret_file.h"
#include "formats/text_file.h"

namespace histone::cli {
namespace {

StatusOr<std::string> Prompt(std::string_view prompt) {
  const StatusOr<File> terminal = File::Open("/dev/tty", O_RDWR);
  if (!terminal.ok()) {
    return Error(Reason::kPassphraseNeeded,
                 "the key file is locked, and there is no terminal to ask for its passphrase; set "
                 "C4GH_PASSPHRASE or use --passphrase-file");
  }
  const EchoOff echo_off(terminal->descriptor());
  if (!echo_off.ok()) {
    return Error(Reason::kPassphraseNeeded,
                 "the terminal cannot hide a passphrase; set C4GH_PASSPHRASE or use "
                 "--passphrase-file");
  }
  RETURN_IF_ERROR(terminal->Write(AsBytes(prompt)));
  crypto::Secret line(4 * kKiB);  // The longest line that a terminal passes on.
  const ssize_t count = read(terminal->descriptor(), line.ExposeForWriting().data(), line.size());
  if (count <= 0) return Error(Reason::kPassphraseNeeded, "no passphrase was typed");
  const std::string_view typed = AsText(line.Expose().first(count));
  return std::string(typed.substr(0, typed.find('\n')));
}

}  // namespace

StatusOr<std::string> ObtainPassphrase(const std::string& path, std::string_view prompt) {
  if (!path.empty()) {
    ASSIGN_OR_RETURN(const crypto::Secret file, crypto::ReadSecretFile(path));
    ASSIGN_OR_RETURN(const crypto::Secret passphrase, formats::ParsePassphraseFile(file.Expose()));
    return ToString(passphrase.Expose());
  }
  std::string passphrase = Environment("C4GH_PASSPHRASE");
  if (passphrase.empty()) return Prompt(prompt);
  return passphrase;
}

}  // namespace histone::cli
