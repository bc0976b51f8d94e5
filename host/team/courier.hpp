#pragma once

#include "host/team/holdings.hpp"

namespace gpblox::host {

/// Which pages one neighbour is still owed, and in what order it gets them.
///
/// Each ledger goes over in sweeps. A sweep sends every page that the neighbour lacked when it
/// began, nearest first, and then tells it the version that it has reached. Obstacles that have
/// just come or gone overtake it.
class Courier {
 public:
  struct Order {
    std::vector<Origin> origins;
    const Summaries& held;  ///< By the neighbour.
    std::uint64_t boot;     ///< The neighbour's.
    kernels::Int3 centre;   ///< The block to start from.
  };

  /// Updates of about that many bytes, which must be delivered in order. Empty if none are owed.
  std::vector<Update> next(const Holdings& holdings, const Order& order, std::size_t bytes);

  /// Starts again on any ledger where the neighbour, with all delivered, is not where it should be.
  void review(const Holdings& holdings, const Order& order);

  /// The neighbour has none of that ledger.
  void forget(Origin origin) { accounts_.erase(origin); }

 private:
  struct Sweep {
    Version version;
    PoseSums poses;
    std::uint64_t moment;
    std::size_t pages;
  };

  struct Account {
    /// For each page, the ledger's moment when it was sent.
    std::vector<std::uint64_t> sent;
    std::optional<Sweep> sweep;
    /// Where the finished sweeps have brought the neighbour, and when the last of them began.
    Version reached = 0;
    std::uint64_t swept_at = 0;
    /// The neighbour's version is not to be trusted, and our ledger when it last was not.
    bool doubts = false;
    Summary doubted;
    std::size_t owed = 0;
  };

  struct Candidate {
    float rank;  ///< The lowest goes first.
    std::uint32_t origin;
    std::uint32_t page;
    std::uint32_t bytes;
  };

  struct Queues {
    std::vector<Candidate> urgent, owed;
  };

  static Version floor_of(const Account& account, const Order& order, Origin origin);
  void list_pages(const Ledger& ledger, const Order& order, std::uint32_t index, Queues& queues);

  std::map<Origin, Account> accounts_;
};

}  // namespace gpblox::host
