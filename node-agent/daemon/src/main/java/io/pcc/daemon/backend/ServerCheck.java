package io.pcc.daemon.backend;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.crds.origin.Login;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.ObjectOrigin;
import io.pcc.objects.tree.ObjectTree;
import java.time.Duration;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Finds out whether the server of a running mount still lets this node in. Requests cost money, so
 * it asks only with new credentials, after the mount has had trouble, and until all is well again.
 * For one thread.
 */
final class ServerCheck {
  private static final Duration PATIENCE = Duration.ofSeconds(2);

  private record Verdict(Login login, @Nullable ErrnoException error) {}

  private final ObjectOrigin origin;
  private @Nullable Errand<Verdict> pending;
  private @Nullable Verdict last;

  ServerCheck(ObjectOrigin origin) {
    this.origin = origin;
  }

  /** A server that is silent refuses nothing: the mount warns of that, and serves its copies. */
  Optional<String> refusal(Login login, boolean hasHadTrouble) {
    if (pending == null
        && (last == null || last.error != null || !last.login.equals(login) || hasHadTrouble)) {
      pending = new Errand<>("server-check", () -> ask(login));
    }
    Errand<Verdict> asking = pending;
    if (asking != null) {
      pending = null; // One that throws is not waited for again.
      asking.await(PATIENCE).ifPresentOrElse(verdict -> last = verdict, () -> pending = asking);
    }
    return Optional.ofNullable(last)
        .map(Verdict::error)
        .filter(error -> error.is(EACCES, ENOENT))
        .map(error -> "cannot read the origin " + origin + ": " + error.getMessage());
  }

  private Verdict ask(Login login) {
    try (ObjectTree tree = ObjectTree.open(origin, Duration.ZERO)) {
      tree.verify();
      return new Verdict(login, null);
    } catch (ErrnoException e) {
      return new Verdict(login, e);
    }
  }
}
