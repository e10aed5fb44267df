#include "service/settings/command_line.h"

#include <unistd.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "base/process.h"
#include "base/text.h"
#include "crypto/secret_file.h"
#include "service/settings/config_file.h"

namespace histone::service {
namespace {

constexpr std::string_view kVariablePrefix = "HISTONED_";

struct Given {
  std::string origin;
  std::vector<std::string> values;
};
using GivenByName = std::map<std::string, Given>;

std::string SettingName(std::string_view spelling) {
  std::string name = absl::AsciiStrToLower(std::string(spelling));
  std::ranges::replace(name, '_', '-');
  return name;
}

Status ReadConfigFile(const std::string& path, GivenByName& given) {
  ASSIGN_OR_RETURN(const crypto::Secret raw, crypto::ReadSecretFile(path, 4 * kMiB));
  const auto settings = ParseConfigFile(raw.Expose());
  RETURN_IF_ERROR(InContext(settings.status(), Quoted(path)));
  for (const auto& [key, values] : *settings) {
    const Given entry{fmt::format("{} in {}", Quoted(key), Quoted(path)), values};
    if (const auto [other, is_new] = given.emplace(SettingName(key), entry); !is_new) {
      return Error(Reason::kInvalidArgument, "{} and {} are the same setting; keep one",
                   Quoted(key), other->second.origin);
    }
  }
  return OkStatus();
}

void ReadEnvironment(const std::vector<Setting>& table, GivenByName& given) {
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view assignment = *entry;
    const std::string_view variable = assignment.substr(0, assignment.find('='));
    if (!variable.starts_with(kVariablePrefix) || variable == assignment) continue;
    const std::string name = SettingName(variable.substr(kVariablePrefix.size()));
    // Kubernetes sets these for a Service named histoned.
    if (name == "config" || name.starts_with("port") || name.starts_with("service-")) continue;

    const std::string value(assignment.substr(variable.size() + 1));
    const auto setting = std::ranges::find(table, name, &Setting::name);
    Given& found = given[name] = {Printable(variable), {value}};
    if (setting != table.end() && setting->kind == Setting::Kind::kMany) {
      found.values = absl::StrSplit(value, absl::ByAnyChar(",\n"), absl::SkipWhitespace());
    }
  }
}

Status ApplyAll(const std::vector<Setting>& table, const GivenByName& given) {
  for (const auto& [name, entry] : given) {
    const auto setting = std::ranges::find(table, name, &Setting::name);
    if (setting == table.end()) {
      return Error(Reason::kInvalidArgument,
                   "{} is not a setting; `histoned serve --help` lists them", entry.origin);
    }
    if (setting->kind != Setting::Kind::kMany && entry.values.size() != 1) {
      return Error(Reason::kInvalidArgument, "{} takes one value", entry.origin);
    }
    for (const std::string& value : entry.values) {
      RETURN_IF_ERROR(InContext(setting->apply(std::string(Trim(value))), entry.origin));
    }
  }
  return OkStatus();
}

void AddFlags(const std::vector<Setting>& table, CLI::App& command, std::string& config,
              GivenByName& flags) {
  command.add_option("--config", config, "A TOML file of settings, named like these flags")
      ->type_name("FILE");
  for (const Setting& setting : table) {
    const std::string flag = "--" + setting.name;
    const auto note = [&flags, flag, name = setting.name](const std::vector<std::string>& values) {
      flags[name] = {flag, values};
    };
    CLI::Option* option =
        setting.kind == Setting::Kind::kSwitch
            ? command.add_flag_function(
                  flag, [note](int64_t on) { note({on > 0 ? "true" : "false"}); }, setting.help)
            : command.add_option_function<std::vector<std::string>>(flag, note, setting.help)
                  ->type_name(setting.value_name)
                  ->allow_extra_args(false);
    option->group(setting.group);
  }
  command.footer(
      "Each flag is also a variable: --data-dir is HISTONED_DATA_DIR. Separate several values "
      "with commas.");
}

// The server has no client for S3 or the web. The URL is not repeated: it may hold a signature.
Status RequireLocal(std::string_view backup) {
  if (!backup.starts_with("s3://") && !backup.starts_with("https://") &&
      !backup.starts_with("http://")) {
    return OkStatus();
  }
  return Error(Reason::kInvalidArgument,
               "restore reads a file or standard input; for a URL, run `histone backup --from URL "
               "-o - | histoned restore -`, with the same settings");
}

}  // namespace

StatusOr<std::optional<Invocation>> ParseCommandLine(int argc, const char* const* argv) {
  Invocation invocation;
  if (isatty(STDERR_FILENO) != 0) invocation.settings.log_format = LogFormat::kText;
  const std::vector<Setting> table = SettingsTable(invocation.settings);
  std::string config = Environment("HISTONED_CONFIG");
  GivenByName flags;

  CLI::App app("Keeps a genomic archive's reader keys, and does over gRPC all that needs them.",
               "histoned");
  app.set_version_flag("--version", "histoned " HISTONE_VERSION);
  app.require_subcommand(1);
  CLI::App& serve = *app.add_subcommand("serve", "Run the server; it needs no settings");
  AddFlags(table, serve, config, flags);
  // It has fewer flags, but takes the server's config file and variables as they are.
  CLI::App& restore = *app.add_subcommand("restore", "Make a store from a backup");
  std::string backup;
  restore.add_option("BACKUP", backup, "A file from `histone backup`, or - for standard input")
      ->required();
  std::vector<Setting> for_restore = table;
  std::erase_if(for_restore, [](const Setting& setting) {
    return setting.name == "new-store" ||
           (setting.group != "Store" && !setting.name.starts_with("log-"));
  });
  AddFlags(for_restore, restore, config, flags);

  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& done) {
    app.exit(done);
    return std::nullopt;
  } catch (const CLI::Error& error) {
    // CLI11 repeats the arguments, and a database URL among them may hold a password.
    std::string text = error.what();
    if (dynamic_cast<const CLI::ExtrasError*>(&error) != nullptr) {
      text = "these arguments were not expected: " + absl::StrJoin(app.remaining(true), " ");
    }
    for (size_t at = text.find("://"); at != std::string::npos; at = text.find("://", at + 1)) {
      text.replace(at + 3, text.find(' ', at) - (at + 3), "...");
    }
    return Error(Reason::kInvalidArgument, "{}; see `histoned --help`", Printable(text));
  }
  GivenByName given;
  if (!config.empty()) RETURN_IF_ERROR(ReadConfigFile(config, given));
  ReadEnvironment(table, given);
  for (const auto& [name, entry] : flags) given[name] = entry;
  RETURN_IF_ERROR(ApplyAll(table, given));
  if (restore.parsed()) {
    RETURN_IF_ERROR(RequireLocal(backup));
    RETURN_IF_ERROR(Complete(invocation.settings.store));
    invocation.backup = backup;
  } else {
    RETURN_IF_ERROR(CompleteSettings(invocation.settings));
  }
  return invocation;
}

}  // namespace histone::service
