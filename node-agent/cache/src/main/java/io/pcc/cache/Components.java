package io.pcc.cache;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.attach.Detacher;
import io.pcc.cache.attach.WriteAttacher;
import io.pcc.cache.coherence.CopyChecker;
import io.pcc.cache.coherence.MetadataUpdater;
import io.pcc.cache.coherence.RemoteWriteTracker;
import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.BlockVerifier;
import io.pcc.cache.copy.CopyCommitter;
import io.pcc.cache.copy.InodeCopies;
import io.pcc.cache.copy.IntegrityChecker;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.copy.Refresher;
import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.fetch.BlockSource;
import io.pcc.cache.fetch.FetchScheduler;
import io.pcc.cache.fetch.ReadAhead;
import io.pcc.cache.inode.HandleTable;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeIntents;
import io.pcc.cache.inode.InodeLeases;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.Locator;
import io.pcc.cache.inode.RuleEvaluator;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.offline.OfflineMetadataCache;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.origin.OriginMonitor;
import io.pcc.cache.origin.RateLimiter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.RestoreScheduler;
import io.pcc.cache.restore.Restorer;
import io.pcc.cache.restore.StrandedFiles;
import io.pcc.cache.store.MetadataStore;
import io.pcc.cache.store.Store;
import io.pcc.cache.takeover.TakeoverTables;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;

/** The cache's components, in dependency order: each depends only on those built before it. */
final class Components {
  final Counters counters = new Counters();
  final FetchScheduler fetchScheduler = new FetchScheduler();
  final Activity activity = new Activity(counters);
  final RateLimiter warmupLimiter = new RateLimiter();
  final RateLimiter restoreLimiter = new RateLimiter();
  final RateLimiter scrubLimiter = new RateLimiter();
  final Origin origin;
  final OriginMonitor originMonitor;
  final Offline offline;
  final IntegrityChecker integrityChecker;
  final Kernel kernel;
  final KeeperLink keeper;
  final Store store;
  final OriginIo originIo;
  final BlockSource blockSource;
  final ReadAhead readAhead;
  final RuleEvaluator ruleEvaluator;
  final InodeLeases leases;
  final InodeIntents intents;
  final Locator locator;
  final InodeCopies inodeCopies;
  final InodeTable inodes;
  final HandleTable handleTable;
  final Invalidator invalidator;
  final CopyCommitter copyCommitter;
  final DirtyFiles dirty;
  final RestoreScheduler restoreScheduler;
  final Evictor evictor;
  final CopyChecker checker;
  final RemoteWriteTracker remoteWriteTracker;
  final Revalidator revalidator;
  final Resolver resolver;
  final MetadataUpdater metadataUpdater;
  final Attacher attacher;
  final WriteAttacher writeAttacher;
  final Detacher detacher;

  Components(
      Settings settings,
      Origin origin,
      Store store,
      TakeoverTables takeoverTables,
      LeaseProvider coordinator,
      Kernel kernel,
      Warnings warnings)
      throws ErrnoException {
    this.origin = origin;
    this.kernel = kernel;
    keeper = takeoverTables.keeper();
    this.store = store;
    originMonitor = new OriginMonitor(origin, warnings);

    originIo = new OriginIo(counters, settings.originBytesPerSecond());
    blockSource =
        new BlockSource(
            originIo, counters, settings.readSettings().sharing(), origin.root().isRemote());
    readAhead = new ReadAhead(blockSource, fetchScheduler);
    ruleEvaluator = new RuleEvaluator(settings.rules());
    leases = new InodeLeases(coordinator, ruleEvaluator);
    intents = new InodeIntents(coordinator);
    locator = new Locator(origin);
    offline =
        settings.offline()
            ? new OfflineMetadataCache(
                new MetadataStore(store.disks().getFirst()),
                originMonitor,
                locator,
                origin.originExecutor(),
                counters)
            : Offline.NEVER;
    inodeCopies = new InodeCopies(store, kernel, fetchScheduler);
    integrityChecker = new IntegrityChecker(store, inodeCopies, counters);
    inodes =
        new InodeTable(
            origin.observe(origin.root(), () -> BytePath.EMPTY).id(),
            takeoverTables,
            kernel,
            this::onInodeDropped);
    handleTable = new HandleTable(inodes, takeoverTables);
    invalidator = new Invalidator(kernel);
    BlockVerifier blockVerifier = new BlockVerifier(originIo);
    copyCommitter =
        new CopyCommitter(inodes, locator, store, inodeCopies, blockVerifier, invalidator);
    Refresher refresher = new Refresher(locator, store, blockVerifier, copyCommitter);
    dirty =
        new DirtyFiles(
            inodes,
            store,
            inodeCopies,
            intents,
            new StrandedFiles(inodes, store, intents, warnings));
    Restorer restorer =
        new Restorer(
            dirty,
            origin,
            locator,
            store,
            inodeCopies,
            copyCommitter,
            originIo,
            invalidator,
            counters,
            intents,
            restoreLimiter,
            warnings);
    restoreScheduler =
        new RestoreScheduler(
            dirty, restorer, store, warnings, settings.restoreAfter(), settings.restoreEvery());
    evictor = new Evictor(store, inodes, inodeCopies, fetchScheduler, restoreScheduler, counters);
    checker = new CopyChecker(inodes, store, inodeCopies, refresher, dirty, restoreScheduler);
    remoteWriteTracker =
        new RemoteWriteTracker(
            inodes, leases, store, inodeCopies, refresher, restoreScheduler, invalidator);
    revalidator =
        new Revalidator(
            settings.revalidate(),
            leases,
            ruleEvaluator,
            locator,
            store,
            inodeCopies,
            checker,
            invalidator,
            remoteWriteTracker,
            offline,
            dirty);
    resolver =
        new Resolver(
            settings.revalidate(), inodes, leases, ruleEvaluator, locator, revalidator, offline);
    metadataUpdater =
        new MetadataUpdater(origin, locator, store, inodeCopies, copyCommitter, revalidator);
    attacher =
        new Attacher(
            origin.originExecutor(),
            inodes,
            store,
            inodeCopies,
            evictor,
            fetchScheduler,
            copyCommitter,
            blockSource,
            counters);
    writeAttacher =
        new WriteAttacher(origin, inodes, store, inodeCopies, attacher, restoreScheduler, intents);
    detacher = new Detacher(inodes, leases, store, inodeCopies, dirty, restoreScheduler);
  }

  private void onInodeDropped(Inode inode) {
    inodeCopies.unload(inode);
    locator.onDropped(inode);
    leases.release(inode);
  }
}
