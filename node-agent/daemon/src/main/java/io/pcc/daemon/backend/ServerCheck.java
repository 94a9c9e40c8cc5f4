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

/** Checks whether a running mount's server still grants this node access. Requests cost money, so it checks only with new credentials, after the mount has had errors, and until a check succeeds. Not thread-safe. */
final class ServerCheck {
  private static final Duration PATIENCE = Duration.ofSeconds(2);

  private record Verdict(Login login, @Nullable ErrnoException error) {}

  private final ObjectOrigin origin;
  private @Nullable Errand<Verdict> pending;
  private @Nullable Verdict last;

  ServerCheck(ObjectOrigin origin) {
    this.origin = origin;
  }

  /** An unresponsive server is not a denial: the mount warns about it, and serves its copies. */
  Optional<String> refusal(Login login, boolean hasHadTrouble) {
    if (pending == null
        && (last == null || last.error != null || !last.login.equals(login) || hasHadTrouble)) {
      pending = new Errand<>("server-check", () -> ask(login));
    }
    Errand<Verdict> asking = pending;
    if (asking != null) {
      pending = null; // Don't wait again for a check that throws.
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
