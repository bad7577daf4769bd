// Sets an Ethernet interface down for `follow-pseudowire`, and up again.
//
// A held interface has a mark at the end of its alias. The kernel keeps the mark when the daemon crashes, so the next
// daemon can tell such an interface from one that an operator has set down.
#pragma once

#include <string>

namespace framewire {

// All three throw a Fault. An interface that does not exist is not held.
bool linkIsHeld(const std::string& name);
void holdLink(const std::string& name);
// Does nothing to an interface without the mark.
void releaseLink(const std::string& name);

}  // namespace framewire
