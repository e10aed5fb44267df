#ifndef HISTONE_BASE_PROCESS_H_
#define HISTONE_BASE_PROCESS_H_

#include <chrono>
#include <csignal>
#include <filesystem>
#include <string>

namespace histone {

// Keeps secrets out of core dumps and away from debuggers of the same user, turns SIGPIPE and
// SIGXFSZ into write errors, and lets no file take a closed standard stream's place. Call first in
// main().
void HardenProcess();

// gRPC allocates and frees a buffer for each read, and fresh pages each time would halve the
// speed. Call before any thread starts.
void KeepFreedMemory();

// Stops this thread, and those that it starts, from interrupting a running one each time they wake.
// A socket wakes its reader for every few pages, so a stream would otherwise spend a fifth of its
// time switching threads. The share of CPU time stays the same, and so does a policy that the
// operator chose.
void PreferThroughput();

// Each connection takes a descriptor, and the usual soft limit is only 1,024.
void RaiseDescriptorLimit();

// Blocks SIGINT and SIGTERM, so that only Wait() takes them. Make it before any thread starts.
class StopSignals {
 public:
  StopSignals();

  // Returns true, at once, when one comes.
  bool Wait(std::chrono::microseconds length) const;

 private:
  sigset_t signals_{};
};

// The variable's value; empty when it is not set.
std::string Environment(const char* name);
// Whether the variable is set, even to nothing.
bool HasEnvironment(const char* name);

// Where a server with no settings keeps things, following the XDG base directories. The client
// looks for the socket in the same place.
std::filesystem::path DefaultDataDirectory();
std::filesystem::path DefaultMasterKeyFile();
std::filesystem::path DefaultSocket();

}  // namespace histone

#endif  // HISTONE_BASE_PROCESS_H_
