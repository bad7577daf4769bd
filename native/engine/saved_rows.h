// Writes the changing state of table rows for a hand-over, and reads it into the rows that continue them.
#pragma once

#include "engine/tables.h"

namespace framewire {

// Counters are saved with the names of their columns, so that a release with other drop reasons can read them.
class CounterColumns {
 public:
  static void saveNames(StateWriter& state);
  static void save(StateWriter& state, const Counters& counters);

  explicit CounterColumns(StateReader& state);
  // Adds to `counters`. A column that this release does not have is left out.
  void restore(StateReader& state, Counters& counters) const;

 private:
  // Our column for each of the state's, or Counters::columns.
  std::vector<size_t> ours_;
};

void saveSightings(StateWriter& state, const SharedSightings& sightings);
void restoreSightings(StateReader& state, SharedSightings& sightings);

void saveBacklog(StateWriter& state, const Port& port);
// Without a link, the frames are counted as dropped.
void restoreBacklog(StateReader& state, Port& port);

void saveCircuit(StateWriter& state, const Circuit& circuit, const CircuitDetails& details);
void restoreCircuit(StateReader& state, const CounterColumns& columns, Circuit& circuit, CircuitDetails& details,
                    HeartbeatSchedule& schedule, int64_t now);

// Equal for two specs if a link that was opened for one can serve the other. It is part of the state's format.
std::vector<uint8_t> identityOf(const LinkSpec& spec);

}  // namespace framewire
