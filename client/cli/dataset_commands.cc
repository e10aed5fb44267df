#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/list_job.h"
#include "client/cli/long_table.h"
#include "histone/datasets.h"

namespace histone::cli {
namespace {

class ChangeMembers : public Command {
 public:
  explicit ChangeMembers(bool adds) : adds_(adds) {}

 private:
  void Declare(Flags& flags) override {
    flags.Positional("DATASET", "The dataset's id", Into(dataset_));
    flags.Positional("ID", "Registered files (default: a list on stdin)", Into(ids_), Count::kAny);
    flags.Option("--ids-file", "FILE", "One id on each line, or a table with an id column",
                 Into(path_));
    if (adds_) {
      flags.Examples({"histone dataset add EGAD01 EGAF01 EGAF02",
                      "histone dataset add EGAD01 --ids-file ids.txt"});
    } else {
      flags.Examples(
          {"histone dataset remove EGAD01 EGAF01", "histone dataset remove EGAD01 < ids.txt"});
    }
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const NextRow next, Rows(session));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    const auto send = [&](std::span<const client::NewFile> files) {
      std::vector<std::string> ids;
      for (const client::NewFile& file : files) ids.push_back(file.id);
      return (adds_ ? client::AddDatasetFiles : client::RemoveDatasetFiles)(server, dataset_, ids);
    };
    if (adds_) return RunListJob(session, next, {.done = "added", .send = send});
    // A mistyped id would otherwise leave a file granted without a word.
    return RunListJob(session, next,
                      {.done = "removed",
                       .send = send,
                       .if_unchanged = "files were not in the dataset; check the ids, unless they "
                                       "were removed before"});
  }

  StatusOr<NextRow> Rows(Session& session) const {
    if (!ids_.empty() && !path_.empty()) return UsageError("give ids or --ids-file, not both");
    if (ids_.empty() || ids_ == std::vector<std::string>{"-"}) {
      return OpenList(session, path_, lists::Wanted::kIds);
    }
    return NextRow([this, next = size_t{0}]() mutable -> std::optional<lists::Row> {
      if (next == ids_.size()) return std::nullopt;
      return lists::Row{.file = {.id = ids_[next++]}};
    });
  }

  const bool adds_;
  std::string dataset_;
  std::vector<std::string> ids_;
  std::string path_;
};

class ListDatasets : public Command {
  void Declare(Flags& flags) override {
    flags.Option("--prefix", "TEXT", "Only datasets whose id starts with this",
                 Into(options_.prefix));
    flags.Examples({"histone dataset list", "histone dataset list --prefix EGAD --json"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    LongTable table(session, "datasets");
    RETURN_IF_ERROR(client::ListDatasets(server, options_, [&](const client::Dataset& dataset) {
      return table.Add(Describe(dataset));
    }));
    return table.Finish();
  }

  client::ListDatasetsOptions options_;
};

class ShowDataset : public Command {
  void Declare(Flags& flags) override {
    flags.Positional("DATASET", "The dataset's id", Into(id_));
    flags.Examples({"histone dataset show EGAD01", "histone file list --dataset EGAD01"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const client::Dataset dataset, client::GetDataset(server, id_));
    return session.Report(Describe(dataset));
  }

  std::string id_;
};

}  // namespace

void AddDatasetCommands(Group root) {
  Group dataset = root.AddGroup("dataset", "Group registered files, so that they can be granted");
  dataset.flags().Examples({"histone dataset add EGAD01 EGAF01 EGAF02",
                            "histone grant add --dataset EGAD01 -r reader.pub --expires 90d"});
  dataset.Add<ChangeMembers>("add", "Put files in a dataset, and so under its grants", true);
  dataset.Add<ChangeMembers>("remove", "Take files out of a dataset", false);
  dataset.Add<ListDatasets>("list", "List the datasets");
  dataset.Add<ShowDataset>("show", "Show how many files a dataset has, and their keys");
}

}  // namespace histone::cli
