#include "client/cli/command.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>

#include "absl/strings/ascii.h"
#include "base/text.h"

namespace histone::cli {
namespace {

constexpr std::string_view kUsageReason = "USAGE";

CLI::Option* AddValue(CLI::App& app, const std::string& names, const std::string& help,
                      Parser parser, Count count) {
  const std::string shown = names.substr(0, names.find(','));
  const auto take = [shown, parser = std::move(parser)](const CLI::results_t& values) {
    for (const std::string& value : values) {
      const Status status = value.empty() ? UsageError("the value is empty") : parser(value);
      if (!status.ok()) throw CLI::ValidationError(shown, std::string(MessageOf(status)));
    }
    return true;
  };
  CLI::Option* option = app.add_option(names, CLI::callback_t(take), help);
  option->required(count == Count::kRequired || count == Count::kAtLeastOne);
  if (count == Count::kAny || count == Count::kAtLeastOne) {
    option->take_all();
    if (option->get_positional()) option->expected(1, -1)->allow_extra_args();
  }
  return option;
}

}  // namespace

Parser Into(std::string& target) {
  return Into(target, [](const std::string& text) { return StatusOr<std::string>(text); });
}

Parser Into(std::vector<std::string>& target) {
  return Into(target, [](const std::string& text) { return StatusOr<std::string>(text); });
}

Parser LoweredInto(std::string& target) {
  return Into(target, [](const std::string& text) -> StatusOr<std::string> {
    // Other text is refused later, and is shown there as it was typed.
    const bool is_name =
        std::ranges::all_of(text, [](char c) { return absl::ascii_isalnum(c) || c == '-'; });
    return is_name ? Lowered(text) : text;
  });
}

StatusOr<uint64_t> ParseNumber(std::string_view text, uint64_t least, uint64_t most) {
  const std::optional<uint64_t> number = ParseSize(text);
  if (number && *number >= least && *number <= most) return *number;
  return Error(Reason::kInvalidArgument, "{} is not a whole number from {} to {}", Quoted(text),
               least, most);
}

void Flags::Option(const std::string& names, const std::string& value_name, const std::string& help,
                   Parser parser, Count count) {
  AddValue(app_, names, help, std::move(parser), count)->type_name(value_name);
}

void Flags::Switch(const std::string& names, const std::string& help, bool& target) {
  app_.add_flag_callback(names, [&target] { target = true; }, help)->disable_flag_override();
}

void Flags::Positional(const std::string& name, const std::string& help, Parser parser,
                       Count count) {
  AddValue(app_, name, help, std::move(parser), count);
}

void Flags::Examples(const std::vector<std::string_view>& lines) {
  std::string footer = "Examples:\n";
  for (const std::string_view line : lines) footer += fmt::format("  {}\n", line);
  if (app_.get_parent() != nullptr) {
    footer += "\nSee `histone --help` for --server, --json and the other options of every command.";
  }
  app_.footer(footer);
}

void Group::Add(const std::string& name, const std::string& summary, Command command) {
  CLI::App& app = *app_.add_subcommand(name, summary);
  app.preparse_callback([&app, command = std::move(command)](size_t /*arguments_left*/) {
    throw CommandNamed(app, command);
  });
}

Group Group::AddGroup(const std::string& name, const std::string& summary,
                      const std::vector<std::string_view>& examples) {
  CLI::App& app = *app_.add_subcommand(name, summary);
  Flags(app).Examples(examples);
  return Group(app);
}

Status UsageError(std::string_view message) {
  return WithReasonName(MakeError(Reason::kInvalidArgument, message), kUsageReason);
}

bool IsUsageError(const Status& status) { return ReasonName(status) == kUsageReason; }

}  // namespace histone::cli
