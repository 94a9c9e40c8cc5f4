package io.pcc.cache;

import static io.pcc.fuse.sys.Errno.ELOOP;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.control.CommandRunner;
import io.pcc.cache.control.Inspector;
import io.pcc.cache.control.JobFiles;
import io.pcc.cache.eviction.Quotas;
import io.pcc.cache.fs.ConflictResolver;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.Policy;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.lease.Sharing;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.CacheDirectories;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Store;
import io.pcc.cache.takeover.RecordingKernel;
import io.pcc.cache.takeover.TakeoverTables;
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
  private final Components components;
  private final EntryPoints entryPoints;
  private final LeaseProvider leases;
  private final Maintenance maintenance;
  private final Warnings warnings;
  private final boolean passthrough;
  private final List<String> missingDiskReasons;
  private boolean operatorManaged;

  /**
   * Takes over the cache directories, joins the coordinator, and starts restoring the dirty files
   * that a previous process left in them.
   *
   * @param keeper if it holds a previous agent's mount, that mount resumes with its open files and
   *     locks
   */
  public Cache(
      Settings settings,
      Origin origin,
      CacheDirectories directories,
      KeeperLink keeper,
      LeaseProvider leases,
      Kernel rawKernel)
      throws ErrnoException {
    OwnProcess.ignoreLeaseSignal();
    warnings = new Warnings();
    missingDiskReasons = directories.absenceReasons();
    Store store = new Store(directories, warnings);
    TakeoverTables takeoverTables = new TakeoverTables(keeper, warnings);
    Kernel kernel = new RecordingKernel(rawKernel, takeoverTables);
    passthrough = settings.passthrough() && canPassThrough(store, kernel, warnings);
    components = new Components(settings, origin, store, takeoverTables, leases, kernel, warnings);
    entryPoints = new EntryPoints(components, leases, passthrough, settings);
    this.leases = leases;
    maintenance =
        new Maintenance(components, entryPoints.remoteChangeTracker, settings.revalidate());
    reconfigure(settings);
    Takeover takeover = keeper.isInherited() ? new Takeover(components, takeoverTables) : null;
    List<InodeRef> recovered = new ArrayList<>();
    try {
      Store.Recovered found = store.recover(takeover == null ? List.of() : takeover.claimCopies());
      Map<FileId, Copy> latest = new HashMap<>();
      found.dirty().forEach(copy -> latest.put(copy.id(), copy));
      for (Copy copy : found.dirty()) {
        recovered.add(
            copy.equals(latest.get(copy.id()))
                ? recover(components, copy, takeover == null ? null : takeover.orphanOf(copy.id()))
                : recoverSuperseded(components, copy));
      }
      components.dirty.stranded().recover(found.stranded());
      if (settings.readSettings().sharing() != Sharing.NONE) {
        components.blockSource.shareWith(leases.share(entryPoints.blockServer));
      }
      if (takeover != null) {
        takeover.finish(entryPoints.lockHandler);
        leases.rejoin(entryPoints.leaseHolder);
      } else {
        leases.join(entryPoints.leaseHolder);
      }
    } catch (ErrnoException e) {
      stop(components);
      throw e;
    }
    for (InodeRef each : recovered) {
      try (InodeRef ref = each;
          var _ = ref.inode().lock()) {
        Copy copy = ref.inode().dirtyCopy();
        // A takeover keeps the usual restore delay, which also lets a resent unlink arrive first.
        if (takeover != null
            && copy != null
            && copy.attachment() == Attachment.READ_WRITE
            && !components.inodes.isRetired(ref.inode())) {
          components.restoreScheduler.onChangeWithoutHandle(ref.inode());
        } else {
          components.restoreScheduler.onLastClose(ref.inode(), true);
        }
      }
    }
    maintenance.start();
    entryPoints.scrubs.start();
    components.originMonitor.start();
  }

  public FileSystem fileSystem() {
    return entryPoints.fileSystem;
  }

  public CommandRunner commandRunner() {
    return entryPoints.commandRunner;
  }

  public JobFiles jobFiles() {
    return entryPoints.jobFiles;
  }

  public Inspector inspector() {
    return entryPoints.inspector;
  }

  public ConflictResolver conflictResolver() {
    return entryPoints.conflictResolver;
  }

  public Activity activity() {
    return components.activity;
  }

  /** Scans every dirty file. */
  public Duration oldestDirty() {
    return components.dirty.oldestAge();
  }

  public RuleSet rules() {
    return components.ruleEvaluator.current();
  }

  /**
   * Later opens follow the new rules. Attached files stay attached, but a file that is now bypassed
   * is restored.
   */
  public synchronized RuleSet changeRules(UnaryOperator<RuleSet> change) throws ErrnoException {
    if (operatorManaged) {
      throw new ErrnoException(EPERM, "the operator sets this mount's rules; apply a CacheRule");
    }
    RuleSet changed = change.apply(rules());
    if (leases.isShared() && !changed.bypassTexts().equals(rules().bypassTexts())) {
      entryPoints.restoreBarrier.beforeRules(changed);
      leases.agreeOnBypass(changed.bypassTexts());
    }
    components.ruleEvaluator.set(changed);
    for (Inode inode : components.dirty.all()) {
      try (var _ = inode.lock()) {
        if (components.ruleEvaluator.bypasses(inode)) {
          components.restoreScheduler.onLastClose(inode, true);
        }
      }
    }
    return changed;
  }

  /** Later opens follow the policy. Never blocks, and doesn't contact the coordinator. */
  public synchronized void applyPolicy(Policy policy) {
    operatorManaged = true;
    components.ruleEvaluator.set(policy);
  }

  /** Fails while a file that the policy leaves uncached stays dirty. */
  public void restoreUncached() throws ErrnoException {
    entryPoints.restoreBarrier.beforeRules(components.ruleEvaluator.uncached());
  }

  /**
   * Applies the settings that can change on a running mount: its size, resource limits and restore
   * timing.
   */
  public void reconfigure(Settings settings) {
    ResourceLimits resourceLimits = settings.resourceLimits();
    components.evictor.setLimits(
        settings.size(), resourceLimits.headroom(), new Quotas(resourceLimits.quotas()));
    components.evictor.setPolicy(settings.readSettings().eviction());
    components.readAhead.setLimit(settings.readSettings().readAheadBytes());
    components.restoreScheduler.setTimes(settings.restoreAfter(), settings.restoreEvery());
    components.warmupLimiter.setRate(resourceLimits.warmupBytesPerSecond());
    components.restoreLimiter.setRate(resourceLimits.restoreBytesPerSecond());
    components.scrubLimiter.setRate(resourceLimits.scrubBytesPerSecond());
    entryPoints.scrubs.setInterval(resourceLimits.scrubEvery());
    maintenance.setColdAfter(resourceLimits.coldAfter());
  }

  /** Makes no call to the origin. */
  public CacheStats stats() {
    maintenance.measureOpenCopies();
    return new CacheStats(
        passthrough,
        components.evictor.capacity(),
        components.store.usage(),
        components.inodes.size(),
        components.counters.snapshot(),
        warnings.active(),
        components.store.conflicts().latest(),
        components.store.disks().stream()
            .map(
                disk ->
                    new CacheStats.DiskStats(
                        disk.directory().path(),
                        disk.isUsable(),
                        components.evictor.capacityOf(disk),
                        disk.usage()))
            .toList(),
        missingDiskReasons,
        !components.originMonitor.isUnresponsive(),
        components.store.usageByTenant(),
        components.evictor.quotas());
  }

  /** False while any disk has failed, or is missing. */
  public boolean isUsable() {
    return missingDiskReasons.isEmpty()
        && components.store.disks().stream().allMatch(Disk::isUsable);
  }

  /** The kernel has dropped the mount, along with any releases that it had not yet sent. */
  public void unmounted() throws ErrnoException {
    for (long handle : components.handleTable.fileNumbers()) {
      entryPoints.fileSystem.release(handle);
    }
  }

  /** Stops the background work and releases the cache directory. Dirty copies stay there. */
  public void close() {
    entryPoints.scrubs.stop();
    entryPoints.blockServer.stop();
    maintenance.stop();
    stop(components);
  }

  private static void stop(Components components) {
    components.originMonitor.stop();
    components.offline.close();
    components.restoreLimiter.setRate(0);
    components.fetchScheduler.stop();
    components.readAhead.trim(true);
    components.restoreScheduler.stop();
    components.copyCommitter.stop();
    components.invalidator.stop();
    components.store.close();
    components.locator.forgetAll();
  }

  /**
   * Passthrough also needs kernel file leases on the cache disk: they are the only way to tell when
   * a mapping has ended.
   */
  private static boolean canPassThrough(Store store, Kernel kernel, Warnings warnings) {
    String reason = "this kernel lacks it (Linux 6.9 has it)";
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
        reason =
            e.is(ELOOP)
                ? "the cache is on a stacked file system, such as overlayfs"
                : "the kernel refuses it for this cache (" + e.getMessage() + ")";
      }
    }
    warnings.raise(
        Warnings.Topic.PASSTHROUGH, "no passthrough, so the agent serves all I/O: " + reason);
    return false;
  }

  /**
   * The file was written again while this copy's disk was missing, so the copy can only be saved
   * next to the file.
   */
  private static InodeRef recoverSuperseded(Components components, Copy copy) {
    try (InodeRef ref = components.inodes.refRetired(copy.id(), S_IFREG)) {
      return recover(components, copy, ref.inode());
    }
  }

  private static InodeRef recover(Components components, Copy copy, @Nullable Inode orphan) {
    InodeRef ref =
        orphan != null
            ? components.inodes.ref(orphan)
            : components.inodes.refById(copy.id(), S_IFREG);
    Inode inode = ref.inode();
    try (var _ = inode.lock()) {
      inode.fileData().setCopy(copy);
      inode.fileData().fds().assumeMapped();
      components.restoreScheduler.addRecovered(inode);
      if (copy.isForfeited() || orphan != null) {
        components.dirty.orphan(inode);
        components.inodes.retire(inode);
      } else {
        components.intents.recover(inode, copy.destination().path());
      }
    }
    return ref;
  }
}
