#ifndef HISTONE_TESTS_STORAGE_THROWAWAY_POSTGRES_H_
#define HISTONE_TESTS_STORAGE_THROWAWAY_POSTGRES_H_

#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <stdexcept>
#include <thread>
#include <vector>

#include "storage/postgres/postgres.h"
#include "tests/support/scratch.h"

namespace histone::storage {

// A PostgreSQL of this test program's own, on a Unix socket in a private folder.
class ThrowawayPostgres {
 public:
  static ThrowawayPostgres& Get() {
    static ThrowawayPostgres cluster;
    return cluster;
  }

  ThrowawayPostgres(const ThrowawayPostgres&) = delete;
  ThrowawayPostgres& operator=(const ThrowawayPostgres&) = delete;
  ~ThrowawayPostgres() {
    kill(server_, SIGQUIT);
    waitpid(server_, nullptr, 0);
  }

  // For a new, empty schema.
  PostgresOptions NewStore() {
    const std::string schema = fmt::format("store{}", ++schemas_);
    const Status created = Await()->QueryAlone("CREATE SCHEMA " + schema, IgnoreRows);
    if (!created.ok()) throw std::runtime_error(created.ToString());
    return {.url = Url() + "&options=-csearch_path%3D" + schema, .timeout = kPatience};
  }

  std::filesystem::path data() const { return scratch_ / "data"; }

 private:
  static constexpr auto kPatience = std::chrono::seconds(30);

  ThrowawayPostgres() {
    // PostgreSQL refuses to run as root.
    if (geteuid() == 0) {
      const passwd* user = getpwnam("nobody");  // NOLINT(concurrency-mt-unsafe): no threads yet.
      if (user == nullptr || chown((scratch_ / "").c_str(), user->pw_uid, user->pw_gid) != 0) {
        throw std::runtime_error("cannot give PostgreSQL's folder to the user nobody");
      }
      user_ = user->pw_uid;
      group_ = user->pw_gid;
    }
    int status = -1;
    waitpid(Spawn({Program("initdb"), "--no-sync", "--auth=trust", "--username=histone",
                   "--encoding=UTF8", "--no-locale", data()}),
            &status, 0);
    if (status != 0) throw std::runtime_error("initdb failed");
    server_ = Spawn({Program("postgres"), "-D", data(), "-k", scratch_ / "", "-p", "5432",
                     "--listen_addresses=", "--fsync=off", "--log_min_messages=panic"});
  }

  static std::string Program(const char* name) {
    std::filesystem::path newest;
    std::error_code none;
    for (const auto& version : std::filesystem::directory_iterator("/usr/lib/postgresql", none)) {
      if (exists(version.path() / "bin" / name)) newest = std::max(newest, version.path());
    }
    if (newest.empty()) throw std::runtime_error("install the package postgresql");
    return newest / "bin" / name;
  }

  pid_t Spawn(std::vector<std::string> command) const {
    std::vector<char*> arguments;
    arguments.reserve(command.size() + 1);
    for (std::string& word : command) arguments.push_back(word.data());
    arguments.push_back(nullptr);
    const pid_t child = fork();
    if (child < 0) throw std::runtime_error("cannot fork");
    if (child > 0) return child;
    if (geteuid() == 0 && (setgroups(0, nullptr) | setgid(group_) | setuid(user_)) != 0) _exit(1);
    prctl(PR_SET_PDEATHSIG, SIGQUIT);
    dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDOUT_FILENO);
    if (chdir("/") == 0) execv(arguments[0], arguments.data());
    _exit(1);
  }

  std::string Url() const {
    return "postgresql:///postgres?user=histone&port=5432&host=" + (scratch_ / "").native();
  }

  std::unique_ptr<Database> Await() const {
    for (const Time deadline = Now() + kPatience;;) {
      auto database = OpenPostgres({.url = Url(), .timeout = kPatience});
      if (database.ok()) return *std::move(database);
      if (Now() > deadline) throw std::runtime_error(database.status().ToString());
      std::this_thread::sleep_for(std::chrono::milliseconds(20));
    }
  }

  Scratch scratch_;
  uid_t user_ = 0;
  gid_t group_ = 0;
  pid_t server_ = 0;
  int schemas_ = 0;
};

}  // namespace histone::storage

#endif  // HISTONE_TESTS_STORAGE_THROWAWAY_POSTGRES_H_
