package io.pcc.mount;

import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import io.pcc.cache.Cache;
import io.pcc.cache.activity.JobRegistry;
import io.pcc.cache.activity.JobReport;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.api.LogLevel;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.proto.control.ApplyEvent;
import io.pcc.proto.control.ApplyRequest;
import io.pcc.proto.control.ControlGrpc;
import io.pcc.proto.control.EditRulesRequest;
import io.pcc.proto.control.GetStatsRequest;
import io.pcc.proto.control.JobSummary;
import io.pcc.proto.control.Logging;
import io.pcc.proto.control.Rules;
import io.pcc.proto.control.Stats;
import io.pcc.proto.control.UnmountRequest;
import io.pcc.proto.control.WatchRequest;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Translates control calls for the cache. Only root may make calls that affect every user of the
 * mount.
 */
final class ControlService extends ControlGrpc.ControlImplBase {
  private final Agent agent;
  private final Cache cache;

  ControlService(Agent agent, Cache cache) {
    this.agent = agent;
    this.cache = cache;
  }

  @Override
  public void apply(ApplyRequest request, StreamObserver<ApplyEvent> events) {
    try {
      agent.apply(request, SocketAuthenticator.caller(), EventStream.of(events));
      events.onCompleted();
    } catch (CommandException e) {
      reject(events, Status.INVALID_ARGUMENT, e.getMessage());
    }
  }

  @Override
  public void getStats(GetStatsRequest request, StreamObserver<Stats> response) {
    response.onNext(agent.stats(isRoot()));
    response.onCompleted();
  }

  @Override
  public StreamObserver<WatchRequest> watch(StreamObserver<JobSummary> responses) {
    int pid = SocketAuthenticator.callerPid();
    JobRegistry jobRegistry = cache.activity().jobRegistry();
    boolean watching = pid > 0 && jobRegistry.watch(pid);
    if (watching) {
      responses.onNext(JobSummary.getDefaultInstance());
    } else {
      reject(
          responses,
          Status.FAILED_PRECONDITION,
          "the agent can't see the calling process, or watches it already");
    }
    return new StreamObserver<>() {
      @Override
      public void onNext(WatchRequest request) {}

      @Override
      public void onError(Throwable cause) {
        var _ = end();
      }

      @Override
      public void onCompleted() {
        end()
            .ifPresent(
                report -> {
                  responses.onNext(ControlCodec.of(report).build());
                  responses.onCompleted();
                });
      }

      private Optional<JobReport> end() {
        return watching ? jobRegistry.unwatch(pid) : Optional.empty();
      }
    };
  }

  @Override
  public void editRules(EditRulesRequest request, StreamObserver<Rules> response) {
    if (request.getChangeCase() != EditRulesRequest.ChangeCase.CHANGE_NOT_SET && !isRoot()) {
      reject(response, Status.PERMISSION_DENIED, "only root may change the rules");
      return;
    }
    try {
      RuleSet rules =
          switch (request.getChangeCase()) {
            case ADD ->
                agent.changeRules(
                    old -> old.with(Rule.parse(request.getAdd()), request.getFirst()));
            case DELETE -> agent.changeRules(old -> old.without(request.getDelete()));
            case CLEAR ->
                agent.changeRules(old -> request.getClear() ? new RuleSet(List.of()) : old);
            case CHANGE_NOT_SET -> cache.rules();
          };
      Rules.Builder out = Rules.newBuilder();
      rules
          .rules()
          .forEach(
              rule ->
                  out.addRulesBuilder()
                      .setText(rule.toString())
                      .setMatch(rule.match())
                      .setMode(rule.mode().word())
                      .setAutoAttach(rule.autoAttach()));
      response.onNext(out.build());
      response.onCompleted();
    } catch (InvalidInputException e) {
      reject(response, Status.INVALID_ARGUMENT, e.getMessage());
    } catch (ErrnoException e) {
      reject(response, Status.FAILED_PRECONDITION, e.getMessage());
    }
  }

  @Override
  public void editLogLevel(Logging request, StreamObserver<Logging> response) {
    if (!request.getLevel().isEmpty()) {
      if (!isRoot()) {
        reject(response, Status.PERMISSION_DENIED, "only root may change the log level");
        return;
      }
      Optional<LogLevel> wanted =
          Stream.of(LogLevel.values())
              .filter(level -> level.word().equals(request.getLevel()))
              .findFirst();
      if (wanted.isEmpty()) {
        reject(response, Status.INVALID_ARGUMENT, "this agent doesn't know that log level");
        return;
      }
      try {
        agent.verbosity().change(wanted.get());
      } catch (CommandException e) {
        reject(response, Status.FAILED_PRECONDITION, e.getMessage());
        return;
      }
    }
    response.onNext(Logging.newBuilder().setLevel(agent.verbosity().level().word()).build());
    response.onCompleted();
  }

  @Override
  public void unmount(UnmountRequest request, StreamObserver<ApplyEvent> events) {
    if (!isRoot()) {
      reject(events, Status.PERMISSION_DENIED, "only root may unmount");
      return;
    }
    try {
      agent.unmount(request.getForce(), EventStream.of(events));
      events.onCompleted();
    } catch (CommandException e) {
      reject(events, Status.FAILED_PRECONDITION, e.getMessage());
    }
  }

  private static boolean isRoot() {
    return SocketAuthenticator.caller().uid() == 0;
  }

  private static void reject(StreamObserver<?> response, Status status, @Nullable String reason) {
    response.onError(status.withDescription(reason).asException());
  }
}
