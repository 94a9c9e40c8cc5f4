package io.pcc.cache;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.attach.Detacher;
import io.pcc.cache.attach.WriteAttacher;
import io.pcc.cache.coherence.CopyChecker;
import io.pcc.cache.coherence.Follower;
import io.pcc.cache.coherence.OwnChanges;
import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Comparison;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Integrity;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.copy.Refresher;
import io.pcc.cache.copy.Settler;
import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.fetch.Fetches;
import io.pcc.cache.fetch.ReadAhead;
import io.pcc.cache.fetch.Supply;
import io.pcc.cache.lease.Leases;
import io.pcc.cache.ledger.Ledger;
import io.pcc.cache.node.HandleTable;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeIntents;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.node.Rules;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.offline.Remembering;
import io.pcc.cache.origin.Link;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.Pace;
import io.pcc.cache.origin.Pulse;
import io.pcc.cache.report.Counters;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Restorer;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.restore.StrandedFiles;
import io.pcc.cache.store.Catalog;
import io.pcc.cache.store.Store;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;

/** The cache's components, in dependency order: each depends only on those built before it. */
final class Parts {
  final Counters counters = new Counters();
  final Fetches fetches = new Fetches();
  final Activity activity = new Activity(counters);
  final Pace warmupPace = new Pace();
  final Pace restorePace = new Pace();
  final Pace scrubPace = new Pace();
  final Origin origin;
  final Pulse pulse;
  final Offline offline;
  final Integrity integrity;
  final Kernel kernel;
  final KeeperLink keeper;
  final Store store;
  final Link link;
  final Supply supply;
  final ReadAhead readAhead;
  final Rules rules;
  final NodeLeases leases;
  final NodeIntents intents;
  final Locator locator;
  final Copies copies;
  final NodeTable nodes;
  final HandleTable handleTable;
  final Invalidator invalidator;
  final Settler settler;
  final DirtyFiles dirty;
  final Restores restores;
  final Evictor evictor;
  final CopyChecker checker;
  final Follower follower;
  final Revalidator revalidator;
  final Resolver resolver;
  final OwnChanges ownChanges;
  final Attacher attacher;
  final WriteAttacher writeAttacher;
  final Detacher detacher;

  Parts(
      Settings settings,
      Origin origin,
      Store store,
      Ledger ledger,
      Leases coordinator,
      Kernel kernel,
      Warnings warnings)
      throws ErrnoException {
    this.origin = origin;
    this.kernel = kernel;
    keeper = ledger.keeper();
    this.store = store;
    pulse = new Pulse(origin, warnings);

    link = new Link(counters, settings.originBytesPerSecond());
    supply = new Supply(link, counters, settings.reading().sharing(), origin.root().isRemote());
    readAhead = new ReadAhead(supply, fetches);
    rules = new Rules(settings.rules());
    leases = new NodeLeases(coordinator, rules);
    intents = new NodeIntents(coordinator);
    locator = new Locator(origin);
    offline =
        settings.offline()
            ? new Remembering(
                new Catalog(store.disks().getFirst()), pulse, locator, origin.detours(), counters)
            : Offline.NEVER;
    copies = new Copies(store, kernel, fetches);
    integrity = new Integrity(store, copies, counters);
    nodes =
        new NodeTable(
            origin.observe(origin.root(), () -> BytePath.EMPTY).id(),
            ledger,
            kernel,
            this::dropped);
    handleTable = new HandleTable(nodes, ledger);
    invalidator = new Invalidator(kernel);
    Comparison comparison = new Comparison(link);
    settler = new Settler(nodes, locator, store, copies, comparison, invalidator);
    Refresher refresher = new Refresher(locator, store, comparison, settler);
    dirty =
        new DirtyFiles(
            nodes, store, copies, intents, new StrandedFiles(nodes, store, intents, warnings));
    Restorer restorer =
        new Restorer(
            dirty,
            origin,
            locator,
            store,
            copies,
            settler,
            link,
            invalidator,
            counters,
            intents,
            restorePace,
            warnings);
    restores =
        new Restores(
            dirty, restorer, store, warnings, settings.restoreAfter(), settings.restoreEvery());
    evictor = new Evictor(store, nodes, copies, fetches, restores, counters);
    checker = new CopyChecker(nodes, store, copies, refresher, dirty, restores);
    follower = new Follower(nodes, leases, store, copies, refresher, restores, invalidator);
    revalidator =
        new Revalidator(
            settings.revalidate(),
            leases,
            rules,
            locator,
            store,
            copies,
            checker,
            invalidator,
            follower,
            offline,
            dirty);
    resolver =
        new Resolver(settings.revalidate(), nodes, leases, rules, locator, revalidator, offline);
    ownChanges = new OwnChanges(origin, locator, store, copies, settler, revalidator);
    attacher =
        new Attacher(
            origin.detours(), nodes, store, copies, evictor, fetches, settler, supply, counters);
    writeAttacher = new WriteAttacher(origin, nodes, store, copies, attacher, restores, intents);
    detacher = new Detacher(nodes, leases, store, copies, dirty, restores);
  }

  private void dropped(Node node) {
    copies.unload(node);
    locator.dropped(node);
    leases.handBack(node);
  }
}
