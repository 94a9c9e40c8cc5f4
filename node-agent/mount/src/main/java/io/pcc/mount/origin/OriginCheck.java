package io.pcc.mount.origin;

import static io.pcc.fuse.sys.Errno.EINVAL;

import io.pcc.cache.origin.Origin;
import io.pcc.cache.store.CacheDirectory;
import io.pcc.cache.store.DirtyFileProbe;
import io.pcc.cache.store.OriginRecord;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.identity.Confirmations;
import io.pcc.identity.OriginIdentity;
import io.pcc.identity.OriginIdentity.Match;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Lets a mount use only the cache directories that belong to its origin. */
public final class OriginCheck {
  private static final System.Logger LOG = System.getLogger(OriginCheck.class.getName());

  private final Origin origin;
  private final OriginIdentity current;
  private final List<String> confirmed;

  /**
   * @param confirmed the codes that the administrator has given
   */
  public OriginCheck(Origin origin, OriginIdentity current, List<String> confirmed) {
    this.origin = origin;
    this.current = current;
    this.confirmed = confirmed;
  }

  /**
   * Refuses a directory whose origin differs, or has another address and no proof of being the
   * same.
   */
  public CacheDirectory claim(BytePath path) throws ErrnoException {
    return CacheDirectory.claim(path, currentLines(), this::verify);
  }

  /**
   * If the identities match only inconclusively, the origin must have one of the directories' dirty
   * files. Clean copies need no check, since each is used only if the origin has its version.
   */
  public void requireDirtyFiles(List<CacheDirectory> claimed) throws ErrnoException {
    Map<OriginIdentity, List<CacheDirectory>> uncertain = new LinkedHashMap<>();
    for (CacheDirectory directory : claimed) {
      OriginIdentity recorded = identityOf(directory.origin());
      Match match = recorded.match(current);
      if (match == Match.LIKELY || match == Match.UNPROVEN) {
        uncertain.computeIfAbsent(recorded, _ -> new ArrayList<>()).add(directory);
      }
    }
    for (List<CacheDirectory> group : uncertain.values()) {
      List<DirtyFileProbe.Missing> missing = DirtyFileProbe.ifAllMissing(group, origin);
      if (!missing.isEmpty()) {
        String code =
            Confirmations.codeFor(
                current, missing.stream().map(file -> file.id().toString()).toList());
        if (!confirmed.contains(code)) {
          throw new ErrnoException(
              EINVAL,
              "it may belong to another origin, as this one has none of its dirty files. If it is"
                  + " the same, and they were deleted or changed there, "
                  + Confirmations.usageHint(code)
                  + ". One of them is "
                  + missing.getFirst().path());
        }
      }
    }
  }

  /** Call after all of a cache's directories have passed, so that a refusal modifies none. */
  public void record(List<CacheDirectory> claimed) {
    for (CacheDirectory directory : claimed) {
      String before = directory.origin().fingerprint();
      try {
        directory.recordOrigin(currentLines());
        if (!before.equals(current.line())) {
          LOG.log(
              System.Logger.Level.INFO,
              "the origin of the cache %s was %s, and is now %s"
                  .formatted(directory.path(), before, current.line()));
        }
      } catch (ErrnoException e) {
        // A full disk must not keep its dirty files from being restored.
        LOG.log(
            System.Logger.Level.WARNING,
            "cannot note the origin in the cache " + directory.path() + ": " + e.getMessage());
      }
    }
  }

  private void verify(OriginRecord lines) throws ErrnoException {
    OriginIdentity recorded = identityOf(lines);
    Match match = recorded.match(current);
    if (match == Match.SAME || match == Match.LIKELY) {
      return;
    }
    String code = Confirmations.codeFor(recorded, current);
    if (!confirmed.contains(code)) {
      throw new ErrnoException(
          EINVAL,
          (match == Match.OTHER
                  ? "it belongs to another origin; give this one a cache of its own. Only if this"
                      + " is that origin, moved or restored from a backup, "
                  : "its origin had another address, and nothing proves that this is the same one."
                      + " If it is, ")
              + Confirmations.usageHint(code)
              + ". The cache has ("
              + BytePath.printable(recorded.describeAgainst(current))
              + "), and this is ("
              + current.describeAgainst(recorded)
              + ")");
    }
  }

  private OriginRecord currentLines() {
    return new OriginRecord(current.line(), current.facts());
  }

  private static OriginIdentity identityOf(OriginRecord lines) {
    return new OriginIdentity(lines.fingerprint(), lines.facts());
  }
}
