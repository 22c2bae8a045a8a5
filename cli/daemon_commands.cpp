#include <malloc.h>
#include <semaphore.h>
#include <unistd.h>

#include <csignal>
#include <iostream>
#include <thread>

#include "cli/commands.h"
#include "daemon/daemon.h"
#include "pipeline/sweep/best_point.h"
#include "pipeline/sweep/sweep.h"

namespace metarig::cli {
namespace {

// From construction, the first SIGINT or SIGTERM ends wait(); a second one ends the program.
class StopSignal {
 public:
  StopSignal() {
    sem_init(&received_, 0, 0);
    struct sigaction action {};
    action.sa_handler = [](int) { sem_post(&received_); };
    action.sa_flags = SA_RESETHAND | SA_RESTART;
    for (const int number : {SIGINT, SIGTERM}) sigaction(number, &action, nullptr);
  }

  // The end of standard input then counts as the first signal.
  static void follow_standard_input() {
    std::thread([] {
      for (char ignored = 0; read(STDIN_FILENO, &ignored, 1) > 0;) continue;
      sem_post(&received_);
    }).detach();
  }

  void wait() {
    while (sem_wait(&received_) != 0) continue;
  }

 private:
  static inline sem_t received_;
};

Outcome serve(const Arguments& arguments) {
  // By default glibc gives threads up to eight heaps for each core. Each heap keeps the frames that
  // were freed in it, so a few jobs would nearly double the daemon's memory.
  mallopt(M_ARENA_MAX, 1);
  daemon::DaemonOptions options{
      .rig = arguments.rig(), .state = arguments.path("--state"), .hold = arguments.has("--hold")};
  if (arguments.has("--listen")) {
    options.listen = daemon::http::Endpoint::parse(arguments.text("--listen"));
  }
  options.attached = arguments.has("--attached");
  options.allowed_hosts = arguments.values.at("--allow-host");
  // The terminal that started the daemon may be long gone.
  std::signal(SIGPIPE, SIG_IGN);

  StopSignal stop;
  if (options.attached) StopSignal::follow_standard_input();
  const daemon::Daemon running(options);
  (arguments.has("--json") ? std::cerr : std::cout) << "Open " << running.page_link() << std::endl;
  stop.wait();
  return {{{"address", running.endpoint().text()}}, ""};
}

Outcome sweep(const Arguments& arguments) {
  const pipeline::SweepPlan plan = pipeline::load_sweep(arguments.path("SWEEP"), arguments.rig());
  const pipeline::SweepRequest request{arguments.path("--out"),
                                       pipeline::Shard::parse(arguments.text("--shard", "0/1")),
                                       arguments.has("--remeasure")};
  const io::Json result = arguments.has("--merge")
                              ? pipeline::merge_sweep(plan, request.out)
                              : pipeline::run_sweep(plan, request, arguments.context);
  const int failed = result.at("failed");
  const int warned = result.at("verdicts").at("warn");
  const int expired = plan.stage == "check" ? result.at("verdicts").at("fail").get<int>() : 0;
  const auto clause = [](int count, const char* what) {
    return count > 0 ? fmt::format(", {} {}", count, what) : "";
  };
  std::string best = plan.best ? "\n" + pipeline::describe_best_point(plan, result.at("best")) : "";
  if (result.contains("positions")) best += " The axes stand there now.";
  return {result,
          fmt::format("{} of {} points finished{}{}{}{}: {}{}", result.at("finished").get<int>(),
                      plan.size(), clause(failed, "failed"),
                      clause(expired, "found the calibration expired"),
                      clause(warned, "with warnings"), result.at("simulated") ? " (simulated)" : "",
                      result.at("results").get<std::string>(), best),
          failed == 0};
}

}  // namespace

Commands daemon_commands() {
  return {{"sweep",
           "Measure over a grid of settings, or again and again over time",
           {{"SWEEP", "The sweep file"},
            {"--out", "The folder for results.csv, the plots and the stages"},
            {"--rig", "A rig file to use in place of the sweep's own", Need::kOptional},
            {"--shard", "i/n: do only every n-th point, from point i on", Need::kOptional},
            {"--merge", "Measure nothing; gather the points that shards have done", Need::kFlag},
            kRemeasureParameter},
           sweep},
          {"serve",
           "Own a rig, work through a queue of jobs, and serve the API and the web page",
           {kRigParameter,
            {"--state", "The folder for the queue, the token, the logs and the results"},
            {"--listen", fmt::format("ADDRESS:PORT; by default 127.0.0.1:{}", daemon::kUsualPort),
             Need::kOptional},
            {"--allow-host", "A name of this machine that browsers may use", Need::kRepeated},
            {"--hold", "Start with the unfinished jobs paused", Need::kFlag},
            {"--attached",
             "Serve the program that starts it: stop when standard input ends, and share a "
             "simulated rig",
             Need::kFlag}},
           serve}};
}

}  // namespace metarig::cli
