// Gives an inherited listener one socket for each worker, when the old engine had another number of workers.
#pragma once

#include "engine/forwarder.h"

namespace framewire {

// The kernel stamps arriving packets with the time while this is open, and `regroup` needs those stamps. The kernel
// begins some milliseconds later, so open it early. It neither sends nor receives.
Descriptor requestTimestamps();

// Forwards what waits in the listener's sockets, so that every session stays in order. `accepted` are the listeners
// that are wanted, and `ours` the other sockets that overlap this listener. It runs as a command. Throws a Fault.
void regroup(Listener& listener, size_t workers, const std::vector<ListenerSpec>& accepted,
             const std::vector<int>& ours, Forwarder& forwarder, Counters& networkCounters);

}  // namespace framewire
