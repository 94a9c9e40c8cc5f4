package io.pcc.cache;

import static io.pcc.fuse.sys.Errno.ELOOP;
import static io.pcc.fuse.sys.Errno.EPERM;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.control.CommandRunner;
import io.pcc.cache.control.Commands;
import io.pcc.cache.control.ConflictResolver;
import io.pcc.cache.control.Inspector;
import io.pcc.cache.control.JobFiles;
import io.pcc.cache.copy.CleanCopies;
import io.pcc.cache.data.FileIo;
import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.eviction.Quotas;
import io.pcc.cache.fetch.Fetcher;
import io.pcc.cache.fs.CacheFileSystem;
import io.pcc.cache.fs.CredentialResolver;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.Policy;
import io.pcc.cache.inode.Revalidation;
import io.pcc.cache.inode.RuleEvaluator;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.lease.Sharing;
import io.pcc.cache.namespace.Namespace;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.offline.OfflineMetadataCache;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.origin.OriginMonitor;
import io.pcc.cache.peer.PeerBlockServer;
import io.pcc.cache.peer.PeerServer;
import io.pcc.cache.prefetch.DirectoryPrefetcher;
import io.pcc.cache.read.ReadHandler;
import io.pcc.cache.report.Counters;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.CacheDirectories;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.MetadataStore;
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
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.List;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** A cached origin: the file system that a mount serves, and its control interface. */
public final class Cache {
  private final Counters counters = new Counters();
  private final LeaseProvider leases;
  private final Warnings warnings;
  private final Activity activity;
  private final Store store;
  private final OriginMonitor originMonitor;
  private final Offline offline;
  private final InodeTable inodes;
  private final Fetcher fetcher;
  private final CleanCopies cleanCopies;
  private final WriteBack writeBack;
  private final Evictor evictor;
  private final FileIo fileIo;
  private final Namespace namespace;
  private final FileSystem fileSystem;
  private final PeerServer peerServer;
  private final PeerBlockServer blockServer;
  private final Commands commands;
  private final DirectoryPrefetcher prefetcher;
  private final Maintenance maintenance;
  private final OpenFileMonitor openFileMonitor;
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
      Kernel rawKernel,
      Clock clock)
      throws ErrnoException {
    OwnProcess.ignoreLeaseSignal();
    this.leases = leases;
    warnings = new Warnings(clock);
    activity = new Activity(counters, clock);
    missingDiskReasons = directories.absenceReasons();
    store = new Store(directories, warnings, clock);
    TakeoverTables takeoverTables = new TakeoverTables(keeper, warnings);
    Kernel kernel = new RecordingKernel(rawKernel, takeoverTables);
    passthrough = settings.passthrough() && canPassThrough(store, kernel, warnings);

    // Each component uses only those above it.
    OriginIo originIo = new OriginIo(origin, counters, settings.originBytesPerSecond(), clock);
    originMonitor = new OriginMonitor(origin, warnings, clock);
    offline =
        settings.offline()
            ? new OfflineMetadataCache(
                new MetadataStore(store.disks().getFirst()), originMonitor, origin, counters, clock)
            : Offline.NEVER;
    inodes =
        new InodeTable(
            origin,
            store,
            leases,
            new RuleEvaluator(settings.rules()),
            new Revalidation(settings.revalidate(), settings.revalidateUnder()),
            takeoverTables,
            kernel,
            clock);
    fetcher =
        new Fetcher(
            originIo, counters, settings.readSettings().sharing(), origin.isRemote(), clock);
    cleanCopies = new CleanCopies(store, originIo, counters, clock);
    writeBack = new WriteBack(inodes, leases, store, originIo, cleanCopies, counters, warnings);
    evictor = new Evictor(store, inodes, fetcher, writeBack, counters);
    Revalidator revalidator = new Revalidator(cleanCopies, writeBack, offline, clock);
    Attacher attacher = new Attacher(origin, evictor, fetcher, cleanCopies, writeBack);
    ReadHandler reader =
        new ReadHandler(revalidator, attacher, evictor, fetcher, cleanCopies, counters);
    FileIo.Options options = new FileIo.Options(passthrough, settings.durability());
    fileIo =
        new FileIo(options, inodes, writeBack, revalidator, attacher, reader, originIo, activity);
    CredentialResolver credentials = new CredentialResolver(origin.originExecutor(), clock);
    namespace = new Namespace(inodes, writeBack, revalidator, fileIo, credentials::mayBeRetrying);
    peerServer =
        new PeerServer(inodes, leases, writeBack, revalidator, fileIo, namespace, activity);
    blockServer = new PeerBlockServer(namespace, revalidator, reader, fetcher, counters, clock);
    commands =
        new Commands(
            settings.readOnly(),
            inodes,
            namespace,
            revalidator,
            attacher,
            writeBack,
            cleanCopies,
            activity);
    prefetcher =
        new DirectoryPrefetcher(inodes, namespace, fileIo, commands.warmupLimiter(), counters);
    fileSystem = new CacheFileSystem(credentials, inodes, namespace, fileIo, prefetcher);
    maintenance =
        new Maintenance(store, inodes, writeBack, evictor, fetcher, offline, originMonitor);
    openFileMonitor = new OpenFileMonitor(inodes, revalidator, attacher, peerServer);

    reconfigure(settings);
    start(
        keeper.isInherited() ? new Takeover(inodes, kernel, takeoverTables) : null,
        settings.readSettings().sharing());
  }

  private void start(@Nullable Takeover takeover, Sharing sharing) throws ErrnoException {
    DirtyRecovery recovery = new DirtyRecovery(inodes, writeBack, takeover);
    try {
      recovery.recover(store);
      if (sharing != Sharing.NONE) {
        fetcher.shareWith(leases.share(blockServer));
      }
      if (takeover != null) {
        takeover.finish(fileIo);
        leases.rejoin(peerServer);
      } else {
        leases.join(peerServer);
      }
    } catch (ErrnoException e) {
      stopComponents();
      throw e;
    }
    recovery.scheduleRestores();
    maintenance.start();
    openFileMonitor.start();
    commands.startScrubs();
    originMonitor.start();
  }

  public FileSystem fileSystem() {
    return fileSystem;
  }

  public CommandRunner commandRunner() {
    return commands.runner();
  }

  public JobFiles jobFiles() {
    return commands.jobFiles();
  }

  public Inspector inspector() {
    return commands.inspector();
  }

  public ConflictResolver conflictResolver() {
    return commands.conflicts();
  }

  public Activity activity() {
    return activity;
  }

  /** Scans every dirty file. */
  public Duration oldestDirty() {
    return writeBack.oldestAge();
  }

  public RuleSet rules() {
    return inodes.rules().current();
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
      namespace.restoreBypassed(changed);
      leases.agreeOnBypass(changed.bypassTexts());
    }
    inodes.rules().set(changed);
    for (Inode inode : writeBack.dirtyFiles()) {
      try (var _ = inode.lock()) {
        if (inode.isBypassed()) {
          writeBack.onLastClose(inode, true);
        }
      }
    }
    return changed;
  }

  /** Later opens follow the policy. Never blocks, and doesn't contact the coordinator. */
  public synchronized void applyPolicy(Policy policy) {
    operatorManaged = true;
    inodes.rules().set(policy);
  }

  /** Fails while a file that the policy leaves uncached stays dirty. */
  public void restoreUncached() throws ErrnoException {
    namespace.restoreBypassed(inodes.rules().uncached());
  }

  /**
   * Applies the settings that can change on a running mount: its size, resource limits and restore
   * timing.
   */
  public void reconfigure(Settings settings) {
    ResourceLimits resourceLimits = settings.resourceLimits();
    evictor.setLimits(
        settings.size(), resourceLimits.headroom(), new Quotas(resourceLimits.quotas()));
    evictor.setPolicy(settings.readSettings().eviction());
    fetcher.setReadAheadLimit(settings.readSettings().readAheadBytes());
    prefetcher.setEnabled(settings.readSettings().readAheadBytes() > 0);
    writeBack.setTimes(settings.restoreAfter(), settings.restoreEvery());
    writeBack.setBandwidth(resourceLimits.restoreBytesPerSecond());
    commands.setLimits(
        resourceLimits.warmupBytesPerSecond(),
        resourceLimits.scrubBytesPerSecond(),
        resourceLimits.scrubEvery());
    maintenance.setColdAfter(resourceLimits.coldAfter());
  }

  /** Makes no call to the origin. */
  public CacheStats stats() {
    maintenance.measureOpenCopies();
    return new CacheStats(
        passthrough,
        evictor.capacity(),
        store.usage(),
        inodes.size(),
        counters.snapshot(),
        warnings.active(),
        store.conflicts().latest(),
        store.disks().stream()
            .map(
                disk ->
                    new CacheStats.DiskStats(
                        disk.directory().path(),
                        disk.isUsable(),
                        evictor.capacityOf(disk),
                        disk.usage()))
            .toList(),
        missingDiskReasons,
        !originMonitor.isUnresponsive(),
        store.usageByTenant(),
        evictor.quotas());
  }

  /** False while any disk has failed, or is missing. */
  public boolean isUsable() {
    return missingDiskReasons.isEmpty() && store.disks().stream().allMatch(Disk::isUsable);
  }

  /** The kernel has dropped the mount, along with any releases that it had not yet sent. */
  public void unmounted() throws ErrnoException {
    for (long handle : inodes.handles().fileNumbers()) {
      fileSystem.release(handle);
    }
  }

  /** Stops the background work and releases the cache directory. Dirty copies stay there. */
  public void close() {
    commands.stopScrubs();
    blockServer.stop();
    maintenance.stop();
    openFileMonitor.stop();
    stopComponents();
  }

  private void stopComponents() {
    prefetcher.stop();
    namespace.stop();
    originMonitor.stop();
    offline.close();
    writeBack.setBandwidth(0);
    fetcher.stop();
    writeBack.stop();
    cleanCopies.stop();
    inodes.close();
    store.close();
    warnings.close();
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
}
