package io.pcc.mount;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EBADMSG;
import static io.pcc.fuse.sys.Errno.EDQUOT;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENODEV;
import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Errno.ENOTCONN;
import static io.pcc.fuse.sys.Errno.ENXIO;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.EROFS;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Errno.EUCLEAN;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.cache.origin.Origin;
import io.pcc.cache.store.CacheDirectories;
import io.pcc.cache.store.CacheDirectory;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import io.pcc.identity.OriginIdentity;
import io.pcc.mount.origin.OriginCheck;
import io.pcc.mount.origin.OriginFacts;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/**
 * Claims a mount's cache directories. A directory whose disk is missing or broken is skipped, if
 * another remains. One that belongs to someone else is a configuration error, and fails the mount.
 */
final class CacheClaims {
  private final MountPaths mountPaths;
  private final CacheSpec spec;
  private final HandoverState handoverState;
  private final Origin origin;
  private final OriginIdentity identity;
  private final OriginCheck check;
  private final List<CacheDirectory> claimed = new ArrayList<>();
  private final List<String> faults = new ArrayList<>();
  private final List<BytePath> unmounted = new ArrayList<>();

  CacheClaims(MountPaths mountPaths, MountSpec mount, HandoverState handoverState, Origin origin)
      throws CommandException {
    this.mountPaths = mountPaths;
    this.spec = mount.cache();
    this.handoverState = handoverState;
    this.origin = origin;
    identity =
        CommandException.of(
            "cannot read the origin " + mountPaths.origin,
            () -> OriginFacts.of(origin, !mount.settings().readOnly()));
    check = new OriginCheck(origin, identity, mount.sameOrigin());
  }

  OriginIdentity identity() {
    return identity;
  }

  static boolean isDiskFault(ErrnoException e) {
    return e.is(
        EIO, EROFS, ENOSPC, EDQUOT, EPERM, EACCES, ENODEV, ENXIO, EBADMSG, EUCLEAN, ENOTCONN,
        ESTALE);
  }

  /** After a takeover, a mount keeps the directories that it started with. */
  CacheDirectories claim() throws CommandException {
    try {
      for (int index = 0; index < mountPaths.caches.size(); index++) {
        claim(index, mountPaths.caches.get(index), true);
      }
      if (claimed.isEmpty() && spec.fallback().isPresent()) {
        claim(mountPaths.caches.size(), spec.fallback().get(), false);
      }
      if (claimed.isEmpty()) {
        throw new CommandException(String.join("; ", faults));
      }
      CommandException.run(
          "cannot use the cache " + claimed.getFirst().path(), this::verifyAndRecordOrigin);
      return new CacheDirectories(
          List.copyOf(claimed),
          faults.stream().map(fault -> fault + "; the mount does without it").toList());
    } catch (CommandException e) {
      CommandException.run(
          "cannot give the cache up", () -> new CacheDirectories(claimed, List.of()).release());
      throw e;
    }
  }

  /** Whether none of the mount's cache paths is usable. */
  boolean isOnFallback() {
    return faults.size() == mountPaths.caches.size();
  }

  /** Whether a disk that was missing at startup is now mounted. */
  boolean hasNewDisk() {
    return unmounted.stream()
        .anyMatch(
            path -> {
              try {
                return MountGuard.missingReason(path, spec.requireMount()).isEmpty();
              } catch (ErrnoException e) {
                return false;
              }
            });
  }

  /**
   * A takeover with an unchanged origin proceeds, whatever happened to the dirty files at the
   * origin.
   */
  private void verifyAndRecordOrigin() throws ErrnoException {
    Stat root = origin.root().stat();
    if (!handoverState.keeper().isInherited() || handoverState.hasOriginChanged(root)) {
      check.requireDirtyFiles(claimed);
    }
    handoverState.saveOrigin(root);
    check.record(claimed);
  }

  private void claim(int index, BytePath path, boolean guarded) throws CommandException {
    String context = "cannot use the cache " + path + ": ";
    try {
      claimed.add(
          handoverState.keeper().isInherited()
              ? inherit(index, path)
              : claimNew(index, path, guarded));
    } catch (ErrnoException e) {
      if (!isDiskFault(e)) {
        throw new CommandException(context + e.getMessage());
      }
      faults.add(context + e.getMessage());
      if (e.is(ENODEV)) {
        unmounted.add(path);
      }
    }
  }

  private CacheDirectory claimNew(int index, BytePath path, boolean guarded) throws ErrnoException {
    Optional<String> missingReason =
        guarded ? MountGuard.missingReason(path, spec.requireMount()) : Optional.empty();
    if (missingReason.isPresent()) {
      throw new ErrnoException(ENODEV, missingReason.get());
    }
    mountPaths.createDirectories(path);
    CacheDirectory directory = check.claim(path);
    handoverState.save(index, directory);
    if (guarded) {
      MountGuard.mark(path);
    }
    return directory;
  }

  /**
   * Programs have the inherited directory's copies open, so it is used even if its path now
   * resolves elsewhere.
   */
  private CacheDirectory inherit(int index, BytePath path) throws ErrnoException {
    try (Descriptor saved = handoverState.cache(index)) {
      if (saved == null) {
        throw new ErrnoException(ENODEV, "it was missing when the mount began");
      }
      return check.claim(resolvesTo(path, saved) ? path : saved.procPath());
    }
  }

  private static boolean resolvesTo(BytePath path, Descriptor directory) {
    try (Descriptor now = Descriptor.open(path, O_PATH)) {
      return now.stat().isSameFile(directory.stat());
    } catch (ErrnoException e) {
      return false;
    }
  }
}
