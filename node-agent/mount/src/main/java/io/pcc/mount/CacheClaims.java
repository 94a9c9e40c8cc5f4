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

/** Claims a mount's cache directories. A directory whose disk is missing or broken is skipped, if another remains. One that belongs to someone else is a configuration error, and fails the mount. */
final class CacheClaims {
  private final Places places;
  private final CacheSpec spec;
  private final Bequest bequest;
  private final Origin origin;
  private final OriginIdentity identity;
  private final OriginCheck check;
  private final List<CacheDirectory> claimed = new ArrayList<>();
  private final List<String> faults = new ArrayList<>();
  private final List<BytePath> unmounted = new ArrayList<>();

  CacheClaims(Places places, MountSpec mount, Bequest bequest, Origin origin) throws Failure {
    this.places = places;
    this.spec = mount.cache();
    this.bequest = bequest;
    this.origin = origin;
    identity =
        Failure.of(
            "cannot read the origin " + places.origin,
            () -> OriginFacts.of(origin, !mount.settings().readOnly()));
    check = new OriginCheck(origin, identity, mount.sameOrigin());
  }

  OriginIdentity identity() {
    return identity;
  }

  static boolean isFaultOfDisk(ErrnoException e) {
    return e.is(
        EIO, EROFS, ENOSPC, EDQUOT, EPERM, EACCES, ENODEV, ENXIO, EBADMSG, EUCLEAN, ENOTCONN,
        ESTALE);
  }

  /** After a takeover, a mount keeps the directories that it started with. */
  CacheDirectories claim() throws Failure {
    try {
      for (int index = 0; index < places.caches.size(); index++) {
        claim(index, places.caches.get(index), true);
      }
      if (claimed.isEmpty() && spec.lastResort().isPresent()) {
        claim(places.caches.size(), spec.lastResort().get(), false);
      }
      if (claimed.isEmpty()) {
        throw new Failure(String.join("; ", faults));
      }
      Failure.run("cannot use the cache " + claimed.getFirst().path(), this::settleOrigin);
      return new CacheDirectories(
          List.copyOf(claimed),
          faults.stream().map(fault -> fault + "; the mount does without it").toList());
    } catch (Failure e) {
      Failure.run(
          "cannot give the cache up", () -> new CacheDirectories(claimed, List.of()).release());
      throw e;
    }
  }

  /** Whether none of the mount's cache paths is usable. */
  boolean isOnLastResort() {
    return faults.size() == places.caches.size();
  }

  /** Whether a disk that was missing at startup is now mounted. */
  boolean hasDiskCome() {
    return unmounted.stream()
        .anyMatch(
            path -> {
              try {
                return DiskMarks.absence(path, spec.requireMount()).isEmpty();
              } catch (ErrnoException e) {
                return false;
              }
            });
  }

  /** A takeover with an unchanged origin proceeds, whatever happened to the dirty files at the origin. */
  private void settleOrigin() throws ErrnoException {
    Stat root = origin.root().stat();
    if (!bequest.keeper().isInherited() || bequest.hadAnotherOriginThan(root)) {
      check.requireDirtyFiles(claimed);
    }
    bequest.keepOrigin(root);
    check.record(claimed);
  }

  private void claim(int index, BytePath path, boolean guarded) throws Failure {
    String purpose = "cannot use the cache " + path + ": ";
    try {
      claimed.add(
          bequest.keeper().isInherited() ? inherit(index, path) : claimAnew(index, path, guarded));
    } catch (ErrnoException e) {
      if (!isFaultOfDisk(e)) {
        throw new Failure(purpose + e.getMessage());
      }
      faults.add(purpose + e.getMessage());
      if (e.is(ENODEV)) {
        unmounted.add(path);
      }
    }
  }

  private CacheDirectory claimAnew(int index, BytePath path, boolean guarded)
      throws ErrnoException {
    Optional<String> absence =
        guarded ? DiskMarks.absence(path, spec.requireMount()) : Optional.empty();
    if (absence.isPresent()) {
      throw new ErrnoException(ENODEV, absence.get());
    }
    places.makeDirectories(path);
    CacheDirectory directory = check.claim(path);
    bequest.keep(index, directory);
    if (guarded) {
      DiskMarks.mark(path);
    }
    return directory;
  }

  /** Programs have the inherited directory's copies open, so it is used even if its path now resolves elsewhere. */
  private CacheDirectory inherit(int index, BytePath path) throws ErrnoException {
    try (Descriptor kept = bequest.cache(index)) {
      if (kept == null) {
        throw new ErrnoException(ENODEV, "it was missing when the mount began");
      }
      return check.claim(leadsTo(path, kept) ? path : kept.procPath());
    }
  }

  private static boolean leadsTo(BytePath path, Descriptor directory) {
    try (Descriptor now = Descriptor.open(path, O_PATH)) {
      return now.stat().isOfSameFile(directory.stat());
    } catch (ErrnoException e) {
      return false;
    }
  }
}
