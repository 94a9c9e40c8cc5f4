package io.pcc.coordinator.service;

import io.pcc.coordinator.Coordinator;
import io.pcc.coordinator.Effects;
import io.pcc.protocol.Membership;
import io.pcc.protocol.NodeRecord;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import io.pcc.time.Clock;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.security.SecureRandom;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Feeds the coordinator one event at a time, and carries out its effects. */
final class CoordinatorRunner implements Effects {

  interface Event<T> {
    T apply(Coordinator coordinator, long now);
  }

  private final NodeRecordStore recordStore;
  private final Consumer<String> log;
  private final Clock clock;
  private final Coordinator coordinator;
  private final Map<Long, NodeStream> streams = new HashMap<>();
  private final Set<NodeStream> toFlush = new LinkedHashSet<>();
  private final Map<String, String> names = new HashMap<>();
  private final CompletableFuture<Void> failure = new CompletableFuture<>();
  private long lastStream;

  CoordinatorRunner(NodeRecordStore recordStore, Consumer<String> log, Clock clock)
      throws IOException {
    this.recordStore = recordStore;
    this.log = log;
    this.clock = clock;
    List<NodeRecord> stored = recordStore.load();
    stored.stream()
        .filter(record -> !record.released())
        .forEach(record -> names.put(record.membership().cache(), record.membership().node()));
    coordinator = new Coordinator(stored, this, new SecureRandom().nextLong(), clock.nanoTime());
  }

  /**
   * Completes exceptionally once an event has failed. The state may then differ from the records,
   * so no further event runs.
   */
  CompletableFuture<Void> failure() {
    return failure;
  }

  synchronized long open(NodeStream stream) {
    streams.put(++lastStream, stream);
    return lastStream;
  }

  void receive(long stream, List<ToCoordinator> messages) {
    run(
        (stateMachine, now) -> {
          for (int i = 0; i < messages.size() && streams.containsKey(stream); i++) {
            stateMachine.receive(stream, messages.get(i), now);
          }
          return stream;
        });
  }

  /** Ends a stream, first sending the reason, if any, to a node that is still connected. */
  void end(long stream, @Nullable String reason) {
    run(
        (stateMachine, now) -> {
          if (reason != null) {
            send(stream, new ToNode.Refused(reason, false));
          }
          close(stream);
          stateMachine.closed(stream, now);
          return stream;
        });
  }

  void tick() {
    run(
        (stateMachine, now) -> {
          for (Map.Entry<Long, NodeStream> stream : List.copyOf(streams.entrySet())) {
            if (stream.getValue().isUnresponsive(now)) {
              close(stream.getKey());
              stateMachine.closed(stream.getKey(), now);
            }
          }
          stateMachine.tick(now);
          return now;
        });
  }

  /** The messages that one event sends to a node go in one batch. */
  synchronized <T> T run(Event<T> event) {
    if (failure.isDone()) {
      throw new IllegalStateException("the coordinator has failed");
    }
    T result;
    try {
      checkOwnership();
      result = event.apply(coordinator, clock.nanoTime());
      // The event may have waited for a store, or the process may have been stopped.
      checkOwnership();
    } catch (RuntimeException | Error e) {
      failure.completeExceptionally(e);
      throw e;
    }
    List<NodeStream> flushed = List.copyOf(toFlush);
    toFlush.clear();
    flushed.forEach(NodeStream::flush);
    return result;
  }

  @Override
  public void send(long stream, ToNode message) {
    NodeStream target = streams.get(stream);
    if (target != null) {
      target.queue(message);
      toFlush.add(target);
    }
  }

  @Override
  public void close(long stream) {
    NodeStream target = streams.remove(stream);
    if (target != null) {
      target.endAfterFlush();
      toFlush.add(target);
    }
  }

  @Override
  public void store(NodeRecord record) {
    try {
      recordStore.store(record);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    Membership membership = record.membership();
    if (record.released()) {
      names.remove(membership.cache());
      log.accept(
          "node "
              + membership.node()
              + " was released; any dirty files that it has are now conflicts");
    } else if (names.put(membership.cache(), membership.node()) == null) {
      log.accept("node " + membership.node() + " has joined");
    }
  }

  @Override
  public void delete(String cache) {
    try {
      recordStore.delete(cache);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    log.accept("node " + names.remove(cache) + " has gone, with nothing dirty");
  }

  private void checkOwnership() {
    try {
      recordStore.checkOwnership();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
