// Gives a tun or TAP interface the MTU, MAC address, addresses and routes of its port, and leaves the rest of it alone.
#pragma once

#include "base/netlink.h"
#include "links/link.h"

namespace framewire {

// The default MAC address of a TAP interface. It is the same at each start, and differs from host to host.
MacAddress stableMac(const std::string& interface);

// For the control thread. Its methods throw a Fault.
class InterfaceSetup {
 public:
  // What we have done to the interface that its spec does not tell. A hand-over must carry this to the next process.
  // Routes need no record, because the kernel keeps our protocol number with each.
  struct Changes {
    // The configured addresses that the interface did not have already.
    std::vector<InterfaceAddress> addedAddresses;
    std::optional<int> formerMtu;
    std::optional<MacAddress> formerMac;
  };

  // `applied` and `changes` describe what has been done so far. It changes nothing.
  InterfaceSetup(TunSpec applied, Changes changes) : spec_(std::move(applied)), changes_(std::move(changes)) {}

  const Changes& changes() const { return changes_; }

  // Counts as ours the addresses and routes that a daemon which crashed has left on the interface.
  void adoptLeftovers();
  // Finds out whether the kernel accepts `spec`, by the steps that can be undone: it raises the MTU, and adds the new
  // addresses and routes. Whether it throws or not, `keepPrepared` or `revert` must follow.
  void prepare(const TunSpec& spec);
  bool prepared() const { return undo_.has_value(); }
  // Makes the changes of `prepare` final. `apply` with the same spec must follow.
  void keepPrepared() { undo_.reset(); }
  // Undoes `prepare`, unless its changes have been kept.
  void revert();
  // Sets what `spec` configures, and takes back what it no longer does. The interface is up afterwards.
  void apply(const TunSpec& spec);
  // Puts back configured addresses and routes that have gone, as they do when the interface is set down.
  void repair();
  // Undoes all our changes, except that the interface stays up.
  void takeBack();

 private:
  // What `revert` needs to know.
  struct Undo {
    std::optional<int> mtu;
    std::optional<int> formerMtu;
    std::vector<InterfaceRoute> addedRoutes;
    // Present if the interface was down. Setting it down again removes its IPv6 addresses.
    std::optional<std::vector<NetlinkMessage<ifaddrmsg>>> addressesWhileDown;
  };

  Netlink connect();
  std::vector<NetlinkMessage<ifaddrmsg>> listAddresses(Netlink& kernel) const;
  std::vector<NetlinkMessage<rtmsg>> listRoutes(Netlink& kernel, uint8_t family) const;
  NetlinkMessage<ifaddrmsg> messageFor(const InterfaceAddress& address) const;
  NetlinkMessage<rtmsg> messageFor(const InterfaceRoute& route) const;

  ifreq read(unsigned long request) const;
  void prepareDevice(const TunSpec& spec, Undo& undo);
  void become(const TunSpec& spec);
  void setMtu();
  void setMac();
  void setAddressesAndRoutes(Netlink& kernel);
  void removeAddresses(Netlink& kernel);
  // These two go on after a refusal, and return the first one.
  std::optional<Fault> addAddresses(Netlink& kernel, const std::vector<InterfaceAddress>& addresses);
  std::optional<Fault> addRoutes(Netlink& kernel, const std::vector<InterfaceRoute>& routes,
                                 std::vector<InterfaceRoute>* added = nullptr);

  TunSpec spec_;
  Changes changes_;
  std::optional<Undo> undo_;
  int index_ = 0;
  // The count of the host's announcements when the addresses and routes were last found complete.
  std::optional<uint64_t> repairedAt_;
};

}  // namespace framewire
