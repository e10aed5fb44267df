#include "client/cli/signals.h"

#include <termios.h>

#include <atomic>
#include <csignal>

#include "histone/file_io.h"

namespace histone::cli {
namespace {

termios terminal_settings;
std::atomic<int> changed_terminal = -1;

void RestoreTerminal() {
  const int terminal = changed_terminal.exchange(-1);
  if (terminal >= 0) tcsetattr(terminal, TCSANOW, &terminal_settings);
}

void CleanUpAndDie(int number) {
  client::FileSink::RemoveUncommitted();
  RestoreTerminal();
  (void)std::signal(number, SIG_DFL);
  (void)std::raise(number);
}

}  // namespace

void CleanUpOnSignals() {
  for (const int number : {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU}) {
    // A signal that is ignored, as under nohup, stays so.
    if (std::signal(number, CleanUpAndDie) == SIG_IGN) (void)std::signal(number, SIG_IGN);
  }
}

EchoOff::EchoOff(int terminal) {
  if (tcgetattr(terminal, &terminal_settings) != 0) return;
  changed_terminal = terminal;
  termios hidden = terminal_settings;
  hidden.c_lflag = (hidden.c_lflag & ~ECHO) | ICANON | ECHONL;
  ok_ = tcsetattr(terminal, TCSANOW, &hidden) == 0;
}

EchoOff::~EchoOff() { RestoreTerminal(); }

}  // namespace histone::cli
