// The forwarding threads.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <thread>

#include "engine/forwarder.h"

namespace framewire {

// The forwarding threads, and the queue of commands by which the control thread changes what they share.
//
// The first worker runs the commands between batches, while the others stand still. So a frame never waits for the
// control thread, and with one worker nothing waits at all. The first worker also keeps the heartbeats.
class Workers {
 public:
  using Command = std::function<void(Forwarder&)>;

  Workers(Tables& tables, size_t count, bool halted);
  ~Workers();

  size_t count() const { return workers_.size(); }

  // For the control thread. Commands run in order; `call` waits for its own, and throws what that throws.
  void post(Command command);
  void call(const Command& command);
  // While held, the first worker is woken for a run of commands rather than for each.
  void hold(bool held);
  bool healthy() const;

  // For commands.
  // From `halt` until `proceed`, no socket is read and no heartbeat is kept. Commands still run.
  void halt();
  void proceed();
  void attach(Port& port);
  // For a command: has the first worker serve the port from now on.
  void moveToFirst(Port& port);
  void watchListeners(int operation);

 private:
  struct Worker {
    Worker(Tables& tables, size_t index);

    Forwarder forwarder;
    Descriptor poller;
    Descriptor wakeUp;
    // Held for a round of batches, if there are several workers.
    std::mutex busy;
    // When the present round began, or 0 while it waits.
    std::atomic<int64_t> busySince{0};
    std::thread thread;
  };

  void enqueue(Command command, bool urgent);
  void wake(std::unique_lock<std::mutex>& lock);
  Worker& workerOf(const Port& port);
  void run(size_t index);
  // Returns how many events it has written to `events`.
  size_t await(size_t index, std::span<epoll_event> events, bool soon);
  void serve(Worker& worker, const epoll_event& event);
  void runCommands(Forwarder& forwarder);
  // For the first worker: runs `action` while the others stand still between two rounds.
  template <typename Action>
  void whilePaused(Action action);
  // How long a worker may sleep, in the form that epoll_wait takes.
  int sleepOf(size_t index) const;
  void keepHeartbeats();
  bool reportLoss(const Heartbeat& heartbeat);

  Tables& tables_;
  std::deque<Worker> workers_;
  std::atomic<bool> stopping_{false};
  std::atomic<bool> pausing_{false};
  std::atomic<bool> halted_;
  // When the first worker last asked the sockets how many packets they have dropped.
  int64_t overflowsReadAt_ = 0;

  std::mutex queueLock_;
  std::condition_variable finished_;
  std::deque<Command> queue_;
  // Whether the first worker has been told of what is in the queue.
  bool woken_ = false;
  bool held_ = false;
  // Commands that the first worker has taken from the queue and not run yet.
  std::deque<Command> taken_;
  // Posted since the control thread last waited.
  size_t unconfirmed_ = 0;
};

}  // namespace framewire
