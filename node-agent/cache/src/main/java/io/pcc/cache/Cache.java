package io.pcc.cache;

import static io.pcc.fuse.sys.Errno.ELOOP;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.control.Commands;
import io.pcc.cache.control.Inspector;
import io.pcc.cache.control.JobFiles;
import io.pcc.cache.eviction.Quotas;
import io.pcc.cache.fs.Conflicts;
import io.pcc.cache.lease.Leases;
import io.pcc.cache.lease.Sharing;
import io.pcc.cache.ledger.Ledger;
import io.pcc.cache.ledger.RecordingKernel;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.Policy;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.CacheDirectories;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Store;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import io.pcc.fuse.sys.OwnProcess;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** A cached origin: the file system that a mount serves, and its control interface. */
public final class Cache {
  private final Parts parts;
  private final Fronts fronts;
  private final Leases leases;
  private final Upkeep upkeep;
  private final Warnings warnings;
  private final boolean passthrough;
  private final List<String> absences;
  private boolean governed;

  /**
   * Takes over the cache directories, joins the coordinator, and starts restoring the dirty files that a previous process left in them.
   *
   * @param keeper if it holds a previous agent's mount, that mount resumes with its open files and locks
   */
  public Cache(
      Settings settings,
      Origin origin,
      CacheDirectories directories,
      KeeperLink keeper,
      Leases leases,
      Kernel bare)
      throws ErrnoException {
    OwnProcess.ignoreLeaseSignal();
    warnings = new Warnings();
    absences = directories.absences();
    Store store = new Store(directories, warnings);
    Ledger ledger = new Ledger(keeper, warnings);
    Kernel kernel = new RecordingKernel(bare, ledger);
    passthrough = settings.passthrough() && canPassThrough(store, kernel, warnings);
    parts = new Parts(settings, origin, store, ledger, leases, kernel, warnings);
    fronts = new Fronts(parts, leases, passthrough, settings);
    this.leases = leases;
    upkeep = new Upkeep(parts, fronts.guestChanges, settings.revalidate());
    tune(settings);
    Takeover takeover = keeper.isInherited() ? new Takeover(parts, ledger) : null;
    List<Hold> recovered = new ArrayList<>();
    try {
      Store.Recovered found = store.recover(takeover == null ? List.of() : takeover.claimCopies());
      Map<FileId, Copy> latest = new HashMap<>();
      found.dirty().forEach(copy -> latest.put(copy.id(), copy));
      for (Copy copy : found.dirty()) {
        recovered.add(
            copy.equals(latest.get(copy.id()))
                ? recover(parts, copy, takeover == null ? null : takeover.orphanOf(copy.id()))
                : recoverSuperseded(parts, copy));
      }
      parts.dirty.stranded().recover(found.stranded());
      if (settings.reading().sharing() != Sharing.NONE) {
        parts.supply.shareWith(leases.share(fronts.host));
      }
      if (takeover != null) {
        takeover.finish(fronts.locks);
        leases.rejoin(fronts.holder);
      } else {
        leases.join(fronts.holder);
      }
    } catch (ErrnoException e) {
      stop(parts);
      throw e;
    }
    for (Hold each : recovered) {
      try (Hold hold = each;
          var _ = hold.node().lock()) {
        Copy copy = hold.node().dirtyCopy();
        // A takeover keeps the usual restore delay, which also lets a resent unlink arrive first.
        if (takeover != null
            && copy != null
            && copy.attachment() == Attachment.READ_WRITE
            && !parts.nodes.isRetired(hold.node())) {
          parts.restores.changedWithoutHandle(hold.node());
        } else {
          parts.restores.closed(hold.node(), true);
        }
      }
    }
    upkeep.start();
    fronts.scrubs.start();
    parts.pulse.start();
  }

  public FileSystem fileSystem() {
    return fronts.fileSystem;
  }

  public Commands commands() {
    return fronts.commands;
  }

  public JobFiles jobFiles() {
    return fronts.jobFiles;
  }

  public Inspector inspector() {
    return fronts.inspector;
  }

  public Conflicts conflicts() {
    return fronts.conflicts;
  }

  public Activity activity() {
    return parts.activity;
  }

  /** Scans every dirty file. */
  public Duration oldestDirty() {
    return parts.dirty.oldest();
  }

  public RuleSet rules() {
    return parts.rules.current();
  }

  /** Later opens follow the new rules. Attached files stay attached, but a file that is now bypassed is restored. */
  public synchronized RuleSet changeRules(UnaryOperator<RuleSet> change) throws ErrnoException {
    if (governed) {
      throw new ErrnoException(EPERM, "the operator sets this mount's rules; apply a CacheRule");
    }
    RuleSet changed = change.apply(rules());
    if (leases.isShared() && !changed.bypassTexts().equals(rules().bypassTexts())) {
      fronts.departures.beforeRules(changed);
      leases.agreeOnBypass(changed.bypassTexts());
    }
    parts.rules.set(changed);
    for (Node node : parts.dirty.all()) {
      try (var _ = node.lock()) {
        if (parts.rules.bypasses(node)) {
          parts.restores.closed(node, true);
        }
      }
    }
    return changed;
  }

  /** Later opens follow the policy. Never blocks, and doesn't contact the coordinator. */
  public synchronized void govern(Policy policy) {
    governed = true;
    parts.rules.set(policy);
  }

  /** Fails while a file that the policy leaves uncached stays dirty. */
  public void restoreUncached() throws ErrnoException {
    fronts.departures.beforeRules(parts.rules.uncached());
  }

  /** Applies the settings that can change on a running mount: its size, resource limits and restore timing. */
  public void tune(Settings settings) {
    Budgets budgets = settings.budgets();
    parts.evictor.setLimits(settings.size(), budgets.headroom(), new Quotas(budgets.quotas()));
    parts.evictor.setPolicy(settings.reading().eviction());
    parts.readAhead.setLimit(settings.reading().readAheadBytes());
    parts.restores.setTimes(settings.restoreAfter(), settings.restoreEvery());
    parts.warmupPace.set(budgets.warmupBytesPerSecond());
    parts.restorePace.set(budgets.restoreBytesPerSecond());
    parts.scrubPace.set(budgets.scrubBytesPerSecond());
    fronts.scrubs.setInterval(budgets.scrubEvery());
    upkeep.setColdAfter(budgets.coldAfter());
  }

  /** Makes no call to the origin. */
  public CacheStats stats() {
    upkeep.measureOpenCopies();
    return new CacheStats(
        passthrough,
        parts.evictor.capacity(),
        parts.store.usage(),
        parts.nodes.size(),
        parts.counters.snapshot(),
        warnings.standing(),
        parts.store.conflicts().latest(),
        parts.store.disks().stream()
            .map(
                disk ->
                    new CacheStats.DiskStats(
                        disk.directory().path(),
                        disk.isUsable(),
                        parts.evictor.capacityOf(disk),
                        disk.usage()))
            .toList(),
        absences,
        !parts.pulse.isSilent(),
        parts.store.usageByTenant(),
        parts.evictor.quotas());
  }

  /** False while any disk has failed, or is missing. */
  public boolean isUsable() {
    return absences.isEmpty() && parts.store.disks().stream().allMatch(Disk::isUsable);
  }

  /** The kernel has dropped the mount, along with any releases that it had not yet sent. */
  public void unmounted() throws ErrnoException {
    for (long handle : parts.handleTable.fileNumbers()) {
      fronts.fileSystem.release(handle);
    }
  }

  /** Stops the background work and releases the cache directory. Dirty copies stay there. */
  public void close() {
    fronts.scrubs.stop();
    fronts.host.stop();
    upkeep.stop();
    stop(parts);
  }

  private static void stop(Parts parts) {
    parts.pulse.stop();
    parts.offline.close();
    parts.restorePace.set(0);
    parts.fetches.stop();
    parts.readAhead.trim(true);
    parts.restores.stop();
    parts.settler.stop();
    parts.invalidator.stop();
    parts.store.close();
    parts.locator.forgetAll();
  }

  /** Passthrough also needs kernel file leases on the cache disk: they are the only way to tell when a mapping has ended. */
  private static boolean canPassThrough(Store store, Kernel kernel, Warnings warnings) {
    String obstacle = "this kernel lacks it (Linux 6.9 has it)";
    if (kernel.supportsPassthrough()) {
      try {
        for (Disk disk : store.disks()) {
          try (Descriptor file = disk.directory().openFormat()) {
            FileLocks.hasWriters(file);
            kernel.unregisterBacking(kernel.registerBacking(file));
          }
        }
        return true;
      } catch (ErrnoException e) {
        obstacle =
            e.is(ELOOP)
                ? "the cache is on a stacked file system, such as overlayfs"
                : "the kernel refuses it for this cache (" + e.getMessage() + ")";
      }
    }
    warnings.raise(
        Warnings.Topic.PASSTHROUGH, "no passthrough, so the agent serves all I/O: " + obstacle);
    return false;
  }

  /** The file was written again while this copy's disk was missing, so the copy can only be saved next to the file. */
  private static Hold recoverSuperseded(Parts parts, Copy copy) {
    try (Hold hold = parts.nodes.holdRetired(copy.id(), S_IFREG)) {
      return recover(parts, copy, hold.node());
    }
  }

  private static Hold recover(Parts parts, Copy copy, @Nullable Node orphan) {
    Hold hold =
        orphan != null ? parts.nodes.hold(orphan) : parts.nodes.holdById(copy.id(), S_IFREG);
    Node node = hold.node();
    try (var _ = node.lock()) {
      node.content().setCopy(copy);
      node.content().use().assumeMapped();
      parts.restores.found(node);
      if (copy.isForfeited() || orphan != null) {
        parts.dirty.orphan(node);
        parts.nodes.retire(node);
      } else {
        parts.intents.recover(node, copy.destination().path());
      }
    }
    return hold;
  }
}
