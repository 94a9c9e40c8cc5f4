package io.pcc.cache;

import io.pcc.cache.coherence.ReaddirCache;
import io.pcc.cache.control.CommandRunner;
import io.pcc.cache.control.FileVerbs;
import io.pcc.cache.control.Inspector;
import io.pcc.cache.control.JobFiles;
import io.pcc.cache.control.ScrubScheduler;
import io.pcc.cache.control.Scrubber;
import io.pcc.cache.control.Selector;
import io.pcc.cache.fs.AttributeHandler;
import io.pcc.cache.fs.CacheFileSystem;
import io.pcc.cache.fs.ConflictResolver;
import io.pcc.cache.fs.CreateHandler;
import io.pcc.cache.fs.CredentialResolver;
import io.pcc.cache.fs.FillPolicy;
import io.pcc.cache.fs.ForwardedIoServer;
import io.pcc.cache.fs.ForwardedOpenHandler;
import io.pcc.cache.fs.HandleLifecycle;
import io.pcc.cache.fs.IoRouter;
import io.pcc.cache.fs.LockHandler;
import io.pcc.cache.fs.MetadataLeases;
import io.pcc.cache.fs.OpenHandler;
import io.pcc.cache.fs.Ownership;
import io.pcc.cache.fs.PageCacheIo;
import io.pcc.cache.fs.PassthroughPolicy;
import io.pcc.cache.fs.PathSetattrHandler;
import io.pcc.cache.fs.ReadHandler;
import io.pcc.cache.fs.ReaddirHandler;
import io.pcc.cache.fs.RemoteChangeTracker;
import io.pcc.cache.fs.RenameHandler;
import io.pcc.cache.fs.RestoreBarrier;
import io.pcc.cache.fs.RevocationHandler;
import io.pcc.cache.fs.SetuidClearer;
import io.pcc.cache.fs.SillyRenames;
import io.pcc.cache.fs.SyncHandler;
import io.pcc.cache.fs.UncachedReader;
import io.pcc.cache.fs.UnlinkHandler;
import io.pcc.cache.fs.WriteHandler;
import io.pcc.cache.lease.LeaseHolder;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.share.PeerBlockServer;
import io.pcc.cache.takeover.AppendDedupTable;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.ErrnoException;

/** Builds a cache's entry points: for the kernel, for commands, and for other nodes. */
final class EntryPoints {
  final LockHandler lockHandler;
  final RestoreBarrier restoreBarrier;
  final RemoteChangeTracker remoteChangeTracker;
  final FileSystem fileSystem;
  final CommandRunner commandRunner;
  final JobFiles jobFiles;
  final Inspector inspector;
  final ConflictResolver conflictResolver;
  final LeaseHolder leaseHolder;
  final ScrubScheduler scrubs;
  final PeerBlockServer blockServer;

  EntryPoints(Components p, LeaseProvider coordinator, boolean passthrough, Settings settings)
      throws ErrnoException {
    CredentialResolver credentialResolver = new CredentialResolver(p.origin.originExecutor());
    lockHandler =
        new LockHandler(p.leases, p.locator, p.inodeCopies, p.revalidator, p.invalidator, p.keeper);
    HandleLifecycle handleLifecycle =
        new HandleLifecycle(
            p.handleTable,
            p.locator,
            p.store,
            p.inodeCopies,
            p.dirty,
            p.restoreScheduler,
            lockHandler,
            p.activity,
            p.ruleEvaluator,
            new PassthroughPolicy(
                passthrough, settings.durability(), p.store, p.inodeCopies, p.evictor, p.kernel),
            p.leases);
    SetuidClearer setuidClearer = new SetuidClearer(p.metadataUpdater);
    SyncHandler syncHandler =
        new SyncHandler(
            p.store,
            p.dirty,
            p.restoreScheduler,
            handleLifecycle,
            p.detacher,
            settings.durability());
    ReadHandler readHandler =
        new ReadHandler(
            p.store,
            p.inodeCopies,
            p.revalidator,
            new FillPolicy(
                p.origin, p.revalidator, p.attacher, handleLifecycle, p.evictor, p.blockSource),
            new UncachedReader(
                p.leases, p.ruleEvaluator, handleLifecycle, p.blockSource, p.readAhead, p.counters),
            handleLifecycle,
            p.blockSource,
            p.invalidator,
            p.counters,
            p.integrityChecker);
    blockServer =
        new PeerBlockServer(
            p.leases,
            p.ruleEvaluator,
            p.resolver,
            p.revalidator,
            readHandler,
            p.blockSource,
            p.counters);
    WriteHandler writeHandler =
        new WriteHandler(
            p.store,
            p.detacher,
            handleLifecycle,
            p.originIo,
            setuidClearer,
            p.ruleEvaluator,
            p.evictor,
            p.origin.originExecutor());
    PathSetattrHandler pathSetattrHandler =
        new PathSetattrHandler(
            p.locator,
            p.store,
            p.inodeCopies,
            p.revalidator,
            p.checker,
            p.writeAttacher,
            p.restoreScheduler,
            handleLifecycle,
            syncHandler,
            setuidClearer);
    ForwardedOpenHandler forwardedOpenHandler =
        new ForwardedOpenHandler(
            p.locator, p.inodeCopies, p.checker, p.remoteWriteTracker, handleLifecycle);
    OpenHandler openHandler =
        new OpenHandler(
            p.inodes,
            p.leases,
            p.ruleEvaluator,
            p.locator,
            p.store,
            p.inodeCopies,
            p.revalidator,
            p.checker,
            p.attacher,
            p.writeAttacher,
            p.detacher,
            handleLifecycle,
            pathSetattrHandler,
            forwardedOpenHandler,
            p.dirty,
            p.offline);
    IoRouter ioRouter =
        new IoRouter(
            p.leases,
            p.locator,
            p.remoteWriteTracker,
            openHandler,
            readHandler,
            writeHandler,
            pathSetattrHandler,
            syncHandler);
    MetadataLeases metadataLeases = new MetadataLeases(p.leases, p.resolver, p.revalidator);
    SillyRenames sillyRenames = new SillyRenames(p.locator);
    UnlinkHandler unlinkHandler =
        new UnlinkHandler(
            p.inodes,
            metadataLeases,
            p.locator,
            p.store,
            p.inodeCopies,
            p.resolver,
            p.metadataUpdater,
            p.dirty,
            p.restoreScheduler,
            credentialResolver,
            sillyRenames);
    restoreBarrier =
        new RestoreBarrier(
            p.origin,
            p.inodes,
            p.leases,
            p.ruleEvaluator,
            p.locator,
            p.resolver,
            p.dirty,
            p.restoreScheduler);
    RenameHandler renameHandler =
        new RenameHandler(
            p.origin,
            p.inodes,
            p.leases,
            p.ruleEvaluator,
            p.locator,
            p.store,
            p.inodeCopies,
            p.copyCommitter,
            p.resolver,
            p.metadataUpdater,
            p.dirty,
            p.restoreScheduler,
            unlinkHandler,
            metadataLeases,
            restoreBarrier,
            p.intents);
    AttributeHandler attributeHandler =
        new AttributeHandler(
            p.leases,
            p.handleTable,
            p.locator,
            p.metadataUpdater,
            p.restoreScheduler,
            ioRouter,
            pathSetattrHandler,
            setuidClearer,
            metadataLeases,
            p.offline);
    fileSystem =
        new CacheFileSystem(
            credentialResolver,
            p.origin,
            p.inodes,
            p.handleTable,
            p.revalidator,
            new CreateHandler(
                p.origin,
                p.inodes,
                p.leases,
                p.locator,
                p.revalidator,
                p.checker,
                p.metadataUpdater,
                p.restoreScheduler,
                openHandler,
                forwardedOpenHandler,
                metadataLeases,
                p.resolver,
                p.intents),
            unlinkHandler,
            renameHandler,
            attributeHandler,
            new ReaddirHandler(
                p.origin.originExecutor(),
                p.handleTable,
                p.leases,
                p.locator,
                p.resolver,
                new ReaddirCache(settings.revalidate(), p.origin.scheme(), p.leases, p.locator),
                sillyRenames,
                p.offline),
            openHandler,
            handleLifecycle,
            lockHandler,
            new PageCacheIo(ioRouter, p.leases, p.invalidator),
            ioRouter,
            p.resolver,
            p.invalidator,
            p.offline);
    Selector selector = new Selector(p.inodes, p.locator, p.revalidator, p.dirty, p.resolver);
    FileVerbs verbs =
        new FileVerbs(
            p.leases,
            p.ruleEvaluator,
            p.locator,
            p.store,
            p.revalidator,
            p.attacher,
            p.detacher,
            p.dirty,
            p.restoreScheduler,
            settings.readOnly(),
            p.inodes,
            p.inodeCopies,
            p.activity,
            p.warmupLimiter,
            p.offline);
    Scrubber scrubber =
        new Scrubber(
            selector, verbs, p.inodes, p.store, p.integrityChecker, p.revalidator, p.scrubLimiter);
    scrubs = new ScrubScheduler(scrubber);
    commandRunner = new CommandRunner(selector, verbs, scrubber);
    jobFiles =
        new JobFiles(
            selector,
            commandRunner,
            p.inodes,
            p.ruleEvaluator,
            p.store,
            p.inodeCopies,
            p.evictor,
            p.detacher,
            p.restoreScheduler,
            p.activity.jobRegistry());
    inspector = new Inspector(p.resolver, p.locator, p.revalidator, verbs);
    conflictResolver =
        new ConflictResolver(
            p.store.conflicts(),
            p.resolver,
            p.revalidator,
            renameHandler,
            unlinkHandler,
            attributeHandler,
            p.invalidator);
    Ownership ownership =
        new Ownership(coordinator, p.inodes, p.dirty, p.restoreScheduler, p.counters);
    remoteChangeTracker =
        new RemoteChangeTracker(
            ownership,
            p.intents,
            p.locator,
            p.store,
            p.metadataUpdater,
            p.restoreScheduler,
            handleLifecycle,
            pathSetattrHandler,
            unlinkHandler,
            p.invalidator);
    ForwardedIoServer forwardedIoServer =
        new ForwardedIoServer(
            ownership,
            p.store,
            p.revalidator,
            p.restoreScheduler,
            openHandler,
            readHandler,
            writeHandler,
            syncHandler,
            remoteChangeTracker,
            new AppendDedupTable(p.keeper),
            p.invalidator);
    leaseHolder =
        new RevocationHandler(
            p.inodes,
            p.store,
            p.inodeCopies,
            p.checker,
            p.dirty,
            p.restoreScheduler,
            ownership,
            forwardedIoServer,
            handleLifecycle,
            p.invalidator,
            p.activity);
  }
}
