#include "io/system/parallel.h"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstdlib>
#include <future>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace metarig::io {
namespace {

// Idle workers sleep. OpenMP's spin, which ruins a machine shared with a training run.
class WorkerPool {
 public:
  WorkerPool() {
    for (int i = 1; i < thread_count(); ++i) {
      workers_.emplace_back([this](const std::stop_token& stop) { serve(stop); });
    }
  }

  bool try_run(int count, const std::function<void(int)>& work) {
    std::unique_lock lock(mutex_);
    if (work_ != nullptr) return false;
    work_ = &work;
    next_ = 0;
    count_ = unfinished_ = count;
    work_waits_.notify_all();
    drain(lock);
    all_done_.wait(lock, [&] { return unfinished_ == 0; });
    work_ = nullptr;
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
    return true;
  }

 private:
  void serve(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    while (work_waits_.wait(lock, stop, [&] { return next_ < count_; })) drain(lock);
  }

  void drain(std::unique_lock<std::mutex>& lock) {
    while (next_ < count_) {
      const int index = next_++;
      std::exception_ptr failure;
      lock.unlock();
      try {
        (*work_)(index);
      } catch (...) {
        failure = std::current_exception();
      }
      lock.lock();
      if (!failure_) failure_ = failure;
      if (--unfinished_ == 0) all_done_.notify_one();
    }
  }

  std::mutex mutex_;
  std::condition_variable_any work_waits_;
  std::condition_variable all_done_;
  const std::function<void(int)>* work_ = nullptr;
  int next_ = 0;
  int count_ = 0;
  int unfinished_ = 0;
  std::exception_ptr failure_;
  std::vector<std::jthread> workers_;
};

}  // namespace

int thread_count() {
  constexpr int kMaxThreads = 256;
  for (const char* name : {"METARIG_THREADS", "OMP_NUM_THREADS"}) {
    const char* asked = std::getenv(name);
    if (asked != nullptr && *asked != '\0') return std::clamp(std::atoi(asked), 1, kMaxThreads);
  }
  cpu_set_t allowed;
  return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
}

void parallel_for(int count, const std::function<void(int)>& work) {
  static WorkerPool pool;
  if (count > 1 && pool.try_run(count, work)) return;
  for (int index = 0; index < count; ++index) work(index);
}

void run_side_by_side(int count, const std::function<void(int)>& work) {
  static const int threads = thread_count();
  if (threads == 1 || threads >= count) return parallel_for(count, work);
  std::vector<std::future<void>> others;
  for (int index = 1; index < count; ++index) {
    others.push_back(
        std::async(std::launch::async | std::launch::deferred, std::cref(work), index));
  }
  work(0);
  for (std::future<void>& other : others) other.get();
}

}  // namespace metarig::io
