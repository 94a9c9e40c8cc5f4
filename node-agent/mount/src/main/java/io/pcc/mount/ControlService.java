package io.pcc.mount;

import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import io.pcc.cache.Cache;
import io.pcc.cache.CacheStats;
import io.pcc.cache.control.Verb;
import io.pcc.cache.store.Usage;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.proto.control.ApplyEvent;
import io.pcc.proto.control.ApplyRequest;
import io.pcc.proto.control.Conflict;
import io.pcc.proto.control.ControlGrpc;
import io.pcc.proto.control.EditRulesRequest;
import io.pcc.proto.control.GetStatsRequest;
import io.pcc.proto.control.Rules;
import io.pcc.proto.control.Stats;
import io.pcc.proto.control.UnmountRequest;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Translates control calls for the cache. What affects every user of the mount is root's alone. */
final class ControlService extends ControlGrpc.ControlImplBase {
  private final Agent agent;
  private final Cache cache;

  ControlService(Agent agent, Cache cache) {
    this.agent = agent;
    this.cache = cache;
  }

  @Override
  public void apply(ApplyRequest request, StreamObserver<ApplyEvent> events) {
    Verb verb =
        switch (request.getVerb()) {
          case VERB_STATE -> Verb.STATE;
          case VERB_ATTACH -> Verb.ATTACH;
          case VERB_ATTACH_READ_WRITE -> Verb.ATTACH_READ_WRITE;
          case VERB_DETACH -> Verb.DETACH;
          case VERB_DETACH_AND_KEEP -> Verb.DETACH_AND_KEEP;
          case VERB_RESTORE -> Verb.RESTORE;
          case VERB_PIN -> Verb.PIN;
          case VERB_UNPIN -> Verb.UNPIN;
          case VERB_UNSPECIFIED, UNRECOGNIZED -> null;
        };
    if (verb == null) {
      refuse(events, Status.INVALID_ARGUMENT, "this agent doesn't know that verb");
      return;
    }
    List<BytePath> paths =
        request.getPathsList().stream().map(path -> BytePath.of(path.toByteArray())).toList();
    cache
        .commands()
        .apply(
            verb,
            paths,
            request.getIdsList(),
            request.getRecursive(),
            Peers.caller(),
            new EventStream(events));
    events.onCompleted();
  }

  @Override
  public void getStats(GetStatsRequest request, StreamObserver<Stats> answer) {
    CacheStats stats = cache.stats();
    Usage usage = stats.usage();
    Stats.Builder out =
        agent
            .describe()
            .setPassthrough(stats.passthrough())
            .setCapacityBytes(stats.capacityBytes())
            .setUsedBytes(usage.diskBytes())
            .setCachedBytes(usage.dataBytes())
            .setCachedFiles(usage.files())
            .setDirtyBytes(usage.dirtyBytes())
            .setDirtyFiles(usage.dirtyFiles())
            .setPinnedBytes(usage.pinnedBytes())
            .setNodes(stats.nodes())
            .putAllCounters(stats.counters());
    // These name files, which another user may have no right to see.
    if (isRoot()) {
      out.addAllWarnings(stats.warnings());
      stats
          .conflicts()
          .forEach(
              conflict ->
                  out.addConflicts(
                      Conflict.newBuilder()
                          .setPath(EventStream.bytes(conflict.path()))
                          .setKeptAs(EventStream.bytes(conflict.keptAs()))
                          .setEpochSecond(conflict.at().getEpochSecond())
                          .setCause(conflict.cause())));
    }
    answer.onNext(out.build());
    answer.onCompleted();
  }

  @Override
  public void editRules(EditRulesRequest request, StreamObserver<Rules> answer) {
    if (request.getChangeCase() != EditRulesRequest.ChangeCase.CHANGE_NOT_SET && !isRoot()) {
      refuse(answer, Status.PERMISSION_DENIED, "only root may change the rules");
      return;
    }
    try {
      RuleSet rules =
          switch (request.getChangeCase()) {
            case ADD ->
                cache.changeRules(
                    old -> old.with(Rule.parse(request.getAdd()), request.getFirst()));
            case DELETE -> cache.changeRules(old -> old.without(request.getDelete()));
            case CLEAR ->
                cache.changeRules(old -> request.getClear() ? new RuleSet(List.of()) : old);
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
      answer.onNext(out.build());
      answer.onCompleted();
    } catch (InvalidInputException e) {
      refuse(answer, Status.INVALID_ARGUMENT, e.getMessage());
    } catch (ErrnoException e) {
      refuse(answer, Status.FAILED_PRECONDITION, e.getMessage());
    }
  }

  @Override
  public void unmount(UnmountRequest request, StreamObserver<ApplyEvent> events) {
    if (!isRoot()) {
      refuse(events, Status.PERMISSION_DENIED, "only root may unmount");
      return;
    }
    try {
      agent.unmount(request.getForce(), new EventStream(events));
      events.onCompleted();
    } catch (Failure e) {
      refuse(events, Status.FAILED_PRECONDITION, e.getMessage());
    }
  }

  private static boolean isRoot() {
    return Peers.caller().uid() == 0;
  }

  private static void refuse(StreamObserver<?> answer, Status status, @Nullable String why) {
    answer.onError(status.withDescription(why).asException());
  }
}
