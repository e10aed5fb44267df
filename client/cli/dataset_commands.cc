#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/list_job.h"
#include "client/cli/long_report.h"
#include "histone/datasets.h"

namespace histone::cli {
namespace {

Status ChangeMembers(bool adds, Flags& flags, Session& session) {
  std::string dataset;
  std::vector<std::string> ids;
  std::string path;
  flags.Positional("DATASET", "The dataset's id", Into(dataset));
  flags.Positional("ID", "Registered files (default: a list on stdin)", Into(ids), Count::kAny);
  flags.Option("--ids-file", "FILE", "One id on each line, or a table with an id column",
               Into(path));
  if (adds) {
    flags.Examples({"histone dataset add EGAD01 EGAF01 EGAF02",
                    "histone dataset add EGAD01 --ids-file ids.txt"});
  } else {
    flags.Examples(
        {"histone dataset remove EGAD01 EGAF01", "histone dataset remove EGAD01 < ids.txt"});
  }
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const NextRow next, IdRows(session, ids, path));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  const auto send = [&](std::span<const lists::Row> rows) {
    std::vector<std::string> batch;
    for (const lists::Row& row : rows) batch.push_back(row.file.id);
    return (adds ? client::AddDatasetFiles : client::RemoveDatasetFiles)(server, dataset, batch);
  };
  OutcomeReport report(session, adds ? "added" : "removed");
  const Status status = report.Finish(RunListJob(next, send, report));
  // A mistyped id would otherwise leave a file granted without a word.
  if (!adds && report.unchanged() > 0) {
    session.Warn(fmt::format(
        "{} of {} files were not in the dataset; check the ids, unless they were removed before",
        report.unchanged(), report.total()));
  }
  return status;
}

Status ListDatasets(Flags& flags, Session& session) {
  client::ListDatasetsOptions options;
  flags.Option("--prefix", "TEXT", "Only datasets whose id starts with this", Into(options.prefix));
  flags.Examples({"histone dataset list", "histone dataset list --prefix EGAD --json"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  LongReport table(session, "datasets");
  RETURN_IF_ERROR(client::ListDatasets(server, options, [&](const client::Dataset& dataset) {
    return table.AddRow(Describe(dataset));
  }));
  return table.Finish({});
}

Status ShowDataset(Flags& flags, Session& session) {
  std::string id;
  flags.Positional("DATASET", "The dataset's id", Into(id));
  flags.Examples({"histone dataset show EGAD01", "histone file list --dataset EGAD01"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::Dataset dataset, client::GetDataset(server, id));
  return session.Report(Describe(dataset));
}

}  // namespace

void AddDatasetCommands(Group root) {
  Group dataset = root.AddGroup("dataset", "Group registered files, so that they can be granted",
                                {"histone dataset add EGAD01 EGAF01 EGAF02",
                                 "histone grant add --dataset EGAD01 -r reader.pub --expires 90d"});
  dataset.Add("add", "Put files in a dataset, and so under its grants",
              std::bind_front(ChangeMembers, true));
  dataset.Add("remove", "Take files out of a dataset", std::bind_front(ChangeMembers, false));
  dataset.Add("list", "List the datasets", ListDatasets);
  dataset.Add("show", "Show how many files a dataset has, and their keys", ShowDataset);
  dataset.Add("export", "Write a dataset's files for a recipient; running it again resumes",
              ExportDataset);
  dataset.Add("check", "Read the stored bodies, and record which are sound", CheckDataset);
}

}  // namespace histone::cli
