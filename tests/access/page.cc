#include "tests/access/page.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_split.h"

namespace histone::service::search {

PageRow::PageRow(std::string_view row)
    : text(row),
      roles(absl::StrSplit(text, absl::ByAnyChar(",+?>=&2"), absl::SkipEmpty())),
      needs_outlet(absl::StrContains(text, '+')),
      needs_visa(absl::StrContains(text, '?')),
      needs_other_dataset(absl::StrContains(text, '>')),
      counts_datasets(absl::StrContains(text, '=')),
      confines_download(absl::StrContains(text, '&')),
      needs_two(absl::StrContains(text, '2')) {}

Page::Page(std::span<const v1::RoleBinding> bindings, bool is_pair, const Contents& setup,
           std::span<const PageRow> rows)
    : bindings_(bindings),
      is_pair_(is_pair),
      setup_(setup),
      rows_(rows),
      counts_datasets_(std::ranges::any_of(rows, &PageRow::counts_datasets)),
      confines_download_(std::ranges::any_of(rows, &PageRow::confines_download)) {}

bool Page::NamesCaller() const {
  if (setup_.erasure == Erasure::kDone) return false;
  if (setup_.erasure == Erasure::kScheduled && !Holds("eraser", kArchive)) return false;
  Place place{kArchive};
  for (const Dataset dataset : kDatasets) {
    if (setup_.row && setup_.row->IsIn(dataset)) place.datasets |= 1U << dataset;
  }
  return Names(place);
}

bool Page::Names(Place place) const {
  const Key key = place.key;
  if ((place.passed & (1U << key)) != 0) return false;
  place.passed |= 1U << key;
  if (key == kOwn || key == kOwnShared) return setup_.Has(key) || Holds("operator", key);
  if (!setup_.Has(key)) return false;
  // A secret has the readers of all its names, and a grant gives the files to its recipient.
  if (setup_.Has(kSpare) && (key == kInbox || key == kSpare) &&
      Names(place.Under(key == kInbox ? kSpare : kInbox))) {
    return true;
  }
  const auto leads_to = [&](Public grantee, Key other) {
    return IsGranted(place, grantee) && Names(place.Under(other));
  };
  if (IsGranted(place, kMine) || leads_to(kOfArchive, kArchive) || leads_to(kOfInbox, kInbox) ||
      leads_to(kInboxByName, kInbox) || leads_to(kSharedByName, kShared)) {
    return true;
  }
  return std::ranges::any_of(rows_, [&](const PageRow& row) { return Fits(row, place); });
}

bool Page::Fits(const PageRow& row, const Place& place) const {
  const auto holds = [&](const std::string& role) { return Holds(role, place); };
  if (row.needs_two && !is_pair_) return false;
  if (row.roles.empty() || !std::ranges::all_of(row.roles, holds)) return false;
  if (confines_download_ && std::ranges::count(row.roles, "download") > 0 &&
      !Holds("download", place.key) && !FitsOneDataset(row, place)) {
    return false;
  }
  const auto has_visa = [&] {
    return setup_.visa && place.IsIn(*setup_.visa) && Holds(row.roles[0], *setup_.visa);
  };
  return (!row.needs_visa || has_visa()) && (!row.needs_outlet || HasOutlet(place)) &&
         (!row.needs_other_dataset || HasOtherDataset(row.roles[0], place));
}

bool Page::FitsOneDataset(const PageRow& row, const Place& place) const {
  return std::ranges::any_of(kDatasets, [&](Dataset dataset) {
    const auto holds = [&](const std::string& role) { return Holds(role, dataset); };
    return place.IsIn(dataset) && std::ranges::all_of(row.roles, holds) &&
           (!row.needs_visa || setup_.visa == dataset);
  });
}

bool Page::IsGranted(const Place& place, Public to) const {
  return setup_.HasGrant(place.key, to) || std::ranges::any_of(kDatasets, [&](Dataset dataset) {
           return place.IsIn(dataset) && setup_.HasGrant(dataset, to);
         });
}

bool Page::HasOutlet(const Place& place) const {
  return std::ranges::any_of(
      std::array{kArchive, kInbox, kShared, kOwn, kSpare, kRetired},
      [&](Key other) { return Holds("ingest", other) && Names(place.Under(other)); });
}

bool Page::HasOtherDataset(std::string_view role, const Place& place) const {
  if (!setup_.row && !Holds("ingest", place.key)) return false;
  return std::ranges::any_of(kDatasets, [&](Dataset other) {
    return !place.IsIn(other) && Holds(role, other) &&
           Names({place.key, place.datasets | 1U << other});
  });
}

bool Page::Holds(std::string_view role, Key key) const {
  return std::ranges::any_of(bindings_, [&](const v1::RoleBinding& binding) {
    const std::string_view scope = binding.scope();
    return binding.role() == role && (scope == kKeyNames[key] || scope == "*" ||
                                      (scope == "lab/*" && kKeyNames[key].starts_with("lab/")));
  });
}

bool Page::Holds(std::string_view role, Dataset dataset) const {
  return std::ranges::any_of(bindings_, [&](const v1::RoleBinding& binding) {
    const std::string_view scope = binding.scope();
    return binding.role() == role &&
           (scope == "*" || scope == "dataset:*" ||
            (scope.starts_with("dataset:") && scope.ends_with(kDatasetNames[dataset])));
  });
}

bool Page::Holds(std::string_view role, const Place& place) const {
  return Holds(role, place.key) ||
         (counts_datasets_ && std::ranges::any_of(kDatasets, [&](Dataset dataset) {
            return place.IsIn(dataset) && Holds(role, dataset);
          }));
}

}  // namespace histone::service::search
