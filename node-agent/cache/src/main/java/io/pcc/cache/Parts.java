package io.pcc.cache;

import io.pcc.cache.attach.Attacher;
import io.pcc.cache.attach.Detacher;
import io.pcc.cache.attach.WriteAttacher;
import io.pcc.cache.coherence.CopyChecker;
import io.pcc.cache.coherence.OwnChanges;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.control.Commands;
import io.pcc.cache.control.FileVerbs;
import io.pcc.cache.control.Selector;
import io.pcc.cache.copy.Comparison;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.copy.Refresher;
import io.pcc.cache.copy.Settler;
import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.fetch.Fetches;
import io.pcc.cache.fs.CacheFileSystem;
import io.pcc.cache.fs.Callers;
import io.pcc.cache.fs.Creation;
import io.pcc.cache.fs.Handles;
import io.pcc.cache.fs.Inodes;
import io.pcc.cache.fs.Listings;
import io.pcc.cache.fs.Locks;
import io.pcc.cache.fs.NamedChanges;
import io.pcc.cache.fs.Opens;
import io.pcc.cache.fs.Privileges;
import io.pcc.cache.fs.Reads;
import io.pcc.cache.fs.Removal;
import io.pcc.cache.fs.Renaming;
import io.pcc.cache.fs.Syncs;
import io.pcc.cache.fs.Writes;
import io.pcc.cache.lease.Leases;
import io.pcc.cache.ledger.Ledger;
import io.pcc.cache.node.HandleTable;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.node.Rules;
import io.pcc.cache.origin.Link;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.report.Counters;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Restorer;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Store;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;

/** The cache's parts, each made from those above it. Nothing depends on what is made after it. */
final class Parts {
  final Counters counters = new Counters();
  final Fetches fetches = new Fetches();
  final Kernel kernel;
  final Store store;
  final Rules rules;
  final NodeLeases leases;
  final NodeTable nodes;
  final HandleTable handleTable;
  final Invalidator invalidator;
  final Settler settler;
  final DirtyFiles dirty;
  final Restores restores;
  final Evictor evictor;
  final Revalidator revalidator;
  final Detacher detacher;
  final FileSystem fileSystem;
  final Commands commands;

  Parts(
      Settings settings,
      Origin origin,
      Store store,
      Ledger ledger,
      Leases coordinator,
      Kernel kernel,
      Warnings warnings,
      boolean passthrough)
      throws ErrnoException {
    this.kernel = kernel;
    this.store = store;
    Link link = new Link(counters, settings.originBytesPerSecond());
    rules = new Rules(settings.rules());
    NodeLeases leases = new NodeLeases(coordinator, rules);
    this.leases = leases;
    Locator locator = new Locator(origin);
    Copies copies = new Copies(store, kernel, fetches);
    nodes =
        new NodeTable(
            origin.observe(origin.root(), () -> BytePath.EMPTY).id(),
            ledger,
            dropped -> {
              copies.unload(dropped);
              locator.dropped(dropped);
              leases.handBack(dropped);
            });
    handleTable = new HandleTable(nodes, ledger);

    invalidator = new Invalidator(kernel);
    Comparison comparison = new Comparison(link);
    settler = new Settler(nodes, locator, store, copies, comparison, kernel);
    Refresher refresher = new Refresher(locator, store, comparison, settler);
    dirty = new DirtyFiles(nodes, store);
    Restorer restorer =
        new Restorer(
            dirty, origin, locator, store, copies, settler, link, invalidator, kernel, counters);
    restores =
        new Restores(
            dirty, restorer, store, warnings, settings.restoreAfter(), settings.restoreEvery());
    evictor = new Evictor(settings.size(), store, nodes, copies, fetches, restores, counters);

    CopyChecker checker = new CopyChecker(nodes, store, copies, refresher, dirty, restores);
    revalidator =
        new Revalidator(
            settings.revalidate(),
            nodes,
            leases,
            rules,
            locator,
            store,
            copies,
            checker,
            invalidator,
            kernel);
    OwnChanges ownChanges =
        new OwnChanges(origin, locator, leases, store, copies, settler, revalidator);
    Attacher attacher =
        new Attacher(
            origin.detours(), nodes, store, copies, evictor, fetches, settler, link, counters);
    WriteAttacher writeAttacher =
        new WriteAttacher(origin, nodes, store, copies, attacher, restores);
    detacher = new Detacher(nodes, leases, store, copies, dirty, restores);

    Locks locks = new Locks(leases, locator, copies, revalidator, kernel);
    Handles handles =
        new Handles(
            handleTable, locator, store, dirty, restores, locks, kernel, counters, passthrough);
    Privileges privileges = new Privileges(ownChanges);
    Syncs syncs = new Syncs(store, dirty, restores, handles);
    Writes writes = new Writes(store, detacher, handles, link, privileges);
    NamedChanges namedChanges =
        new NamedChanges(
            leases,
            locator,
            store,
            copies,
            revalidator,
            checker,
            writeAttacher,
            restores,
            handles,
            syncs,
            privileges);
    Opens opens =
        new Opens(
            nodes,
            leases,
            rules,
            locator,
            store,
            copies,
            revalidator,
            checker,
            attacher,
            writeAttacher,
            detacher,
            handles,
            namedChanges);
    Callers callers = new Callers(origin.detours());
    Removal removal =
        new Removal(
            nodes,
            leases,
            locator,
            store,
            copies,
            revalidator,
            ownChanges,
            dirty,
            restores,
            callers);
    fileSystem =
        new CacheFileSystem(
            callers,
            origin,
            nodes,
            handleTable,
            revalidator,
            new Creation(
                origin, nodes, leases, locator, revalidator, checker, ownChanges, restores, opens),
            removal,
            new Renaming(
                origin,
                nodes,
                leases,
                rules,
                locator,
                store,
                copies,
                settler,
                revalidator,
                ownChanges,
                dirty,
                restores,
                removal),
            new Inodes(
                leases,
                handleTable,
                locator,
                ownChanges,
                restores,
                writes,
                namedChanges,
                privileges),
            new Listings(origin.detours(), handleTable, leases, locator, revalidator),
            opens,
            handles,
            new Reads(
                origin, store, copies, revalidator, attacher, handles, link, kernel, counters),
            writes,
            locks,
            syncs);
    commands =
        new Commands(
            new Selector(nodes, locator, revalidator, dirty),
            new FileVerbs(
                leases,
                rules,
                locator,
                store,
                revalidator,
                attacher,
                detacher,
                dirty,
                restores,
                settings.readOnly(),
                nodes,
                copies));
  }
}
