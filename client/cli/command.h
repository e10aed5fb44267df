#ifndef HISTONE_CLIENT_CLI_COMMAND_H_
#define HISTONE_CLIENT_CLI_COMMAND_H_

#include <concepts>
#include <exception>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "base/error.h"
#include "base/text.h"

namespace CLI {
class App;
}

// How commands are declared. Only command.cc and main.cc see the argument parser.
namespace histone::cli {

class Session;

// Takes one value from the command line. An error is wrong usage.
using Parser = std::function<Status(const std::string&)>;

// Stores the value as it is.
Parser Into(std::string& target);

// Stores what `parse` makes of the value: appended to a vector, or else assigned.
template <typename Target, typename Parse>
Parser Into(Target& target, Parse parse) {
  return [&target, parse](const std::string& text) -> Status {
    ASSIGN_OR_RETURN(auto value, parse(text));
    if constexpr (requires { target.emplace_back(std::move(value)); }) {
      target.emplace_back(std::move(value));
    } else {
      target = std::move(value);
    }
    return OkStatus();
  };
}

Parser Into(std::vector<std::string>& target);

// For a name that may be typed in any case.
Parser LoweredInto(std::string& target);

StatusOr<uint64_t> ParseNumber(std::string_view text, uint64_t least, uint64_t most);

// Stores a whole number above 0.
template <std::unsigned_integral T>
Parser Into(T& target) {
  return Into(target, [](const std::string& text) -> StatusOr<T> {
    ASSIGN_OR_RETURN(const uint64_t number, ParseNumber(text, 1, std::numeric_limits<T>::max()));
    return static_cast<T>(number);
  });
}

// Stores the value that has the given name.
template <typename T, typename Target>
Parser OneOf(Target& target, std::vector<std::pair<std::string_view, T>> choices) {
  return [&target, choices = std::move(choices)](const std::string& text) -> Status {
    std::string names;
    for (const auto& [name, value] : choices) {
      if (name == Lowered(text)) {
        target = value;
        return OkStatus();
      }
      names += fmt::format("{}{}", names.empty() ? "" : ", ", name);
    }
    return Error(Reason::kInvalidArgument, "must be one of {}", names);
  };
}

enum class Count : uint8_t { kOptional, kRequired, kAny, kAtLeastOne };

// A command's arguments. An empty value is always refused: it is most often an unset shell
// variable, and taking it for "not given" would drop a check such as --sender.
class Flags {
 public:
  explicit Flags(CLI::App& app, std::function<Status()> parse = nullptr)
      : app_(app), parse_(std::move(parse)) {}

  // `names` is like "-o,--output". An option that may be repeated takes one value each time.
  void Option(const std::string& names, const std::string& value_name, const std::string& help,
              Parser parser, Count count = Count::kOptional);
  void Switch(const std::string& names, const std::string& help, bool& target);
  void Positional(const std::string& name, const std::string& help, Parser parser,
                  Count count = Count::kRequired);
  // Command lines, shown at the end of the help.
  void Examples(const std::vector<std::string_view>& lines);

  // Fills in what was declared, and the session's options. If help was asked for, shows it and
  // fails.
  Status Parse() { return parse_(); }

 private:
  CLI::App& app_;
  std::function<Status()> parse_;
};

// Declares its flags, calls Flags::Parse(), and then does its work.
using Command = std::function<Status(Flags&, Session&)>;

// Thrown out of the parser at a command's name, before any value is taken, since the rest can be
// read only once that command has declared its flags.
struct CommandNamed : std::exception {
  CommandNamed(CLI::App& named, Command its_command)
      : app(named), command(std::move(its_command)) {}

  CLI::App& app;
  Command command;
};

// `histone`, or a word below it such as `key`, with the commands that may follow.
class Group {
 public:
  explicit Group(CLI::App& app) : app_(app) {}

  void Add(const std::string& name, const std::string& summary, Command command);
  Group AddGroup(const std::string& name, const std::string& summary,
                 const std::vector<std::string_view>& examples);

 private:
  CLI::App& app_;
};

// An error that ends the program with exit status 2.
Status UsageError(std::string_view message);
bool IsUsageError(const Status& status);

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_COMMAND_H_
