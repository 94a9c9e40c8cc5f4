package io.pcc.cluster.client;

import static java.util.Objects.requireNonNull;

import io.pcc.protocol.Intent;
import io.pcc.protocol.Key;
import io.pcc.protocol.Limits;
import io.pcc.protocol.ToCoordinator;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.Predicate;

/** Maintains this node's write intent, which tells the coordinator where its dirty files are. */
final class IntentTracker {
  /**
   * A directory that has become clean is likely to become dirty again, and each change of the
   * intent costs a durable write.
   */
  private static final long LINGER = Duration.ofSeconds(10).toNanos();

  private static final class Scope {
    final String path;

    /** The serial of the first intent that covers this scope. */
    long serial;

    int marks;
    long cleanSince;

    Scope(String path) {
      this.path = path;
    }
  }

  private final ClientSession session;
  private final Map<Key, Scope> scopes = new LinkedHashMap<>();
  private boolean everything;
  private long sent;
  private long stored;

  IntentTracker(ClientSession session) {
    this.session = session;
  }

  void add(Key key, String path) {
    Scope scope = scopes.get(key);
    if (scope == null) {
      scope = new Scope(Limits.truncatePath(path));
      scopes.put(key, scope);
      if (!everything) {
        everything = scopes.size() > Limits.MAX_SCOPES;
        send();
      }
      scope.serial = sent;
    }
    scope.marks++;
  }

  void remove(Key key, long now) {
    Scope scope = requireNonNull(scopes.get(key));
    scope.marks--;
    scope.cleanSince = now;
  }

  boolean isStored(Key key) {
    return stored >= requireNonNull(scopes.get(key)).serial;
  }

  void stored(long serial) {
    stored = serial;
  }

  void clear() {
    scopes.clear();
    everything = false;
  }

  void dropExpired(long now) {
    drop(scope -> now - scope.cleanSince > LINGER);
  }

  void dropClean() {
    drop(_ -> true);
  }

  /** Every intent sent covers every scope that has a mark. */
  void send() {
    sent++;
    if (session.isOpen()) {
      Map<Key, String> paths = new LinkedHashMap<>();
      if (!everything) {
        scopes.forEach((key, scope) -> paths.put(key, scope.path));
      }
      session.send(new ToCoordinator.Intend(sent, new Intent(everything, paths)));
    }
  }

  private void drop(Predicate<Scope> expired) {
    if (scopes.values().removeIf(scope -> scope.marks == 0 && expired.test(scope))
        && (!everything || scopes.size() <= Limits.MAX_SCOPES / 2)) {
      everything = false;
      send();
    }
  }
}
