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
 * Checks whether a running mount's server still grants this node access. Requests cost money, so it
 * checks only with new credentials, after the mount has had errors, and until a check succeeds. Not
 * thread-safe.
 */
final class ServerCheck {
  private static final Duration TIMEOUT = Duration.ofSeconds(2);

  private record AccessResult(Login login, @Nullable ErrnoException error) {}

  private final ObjectOrigin origin;
  private @Nullable BackgroundTask<AccessResult> pending;
  private @Nullable AccessResult last;

  ServerCheck(ObjectOrigin origin) {
    this.origin = origin;
  }

  /** An unresponsive server is not a denial: the mount warns about it, and serves its copies. */
  Optional<String> accessError(Login login, boolean hadErrors) {
    if (pending == null
        && (last == null || last.error != null || !last.login.equals(login) || hadErrors)) {
      pending = new BackgroundTask<>("server-check", () -> check(login));
    }
    BackgroundTask<AccessResult> task = pending;
    if (task != null) {
      pending = null; // Don't wait again for a check that throws.
      task.await(TIMEOUT).ifPresentOrElse(result -> last = result, () -> pending = task);
    }
    return Optional.ofNullable(last)
        .map(AccessResult::error)
        .filter(error -> error.is(EACCES, ENOENT))
        .map(error -> "cannot read the origin " + origin + ": " + error.getMessage());
  }

  private AccessResult check(Login login) {
    try (ObjectTree tree = ObjectTree.open(origin, Duration.ZERO)) {
      tree.verify();
      return new AccessResult(login, null);
    } catch (ErrnoException e) {
      return new AccessResult(login, e);
    }
  }
}
