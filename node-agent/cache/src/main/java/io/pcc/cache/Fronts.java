package io.pcc.cache;

import io.pcc.cache.coherence.KnownListings;
import io.pcc.cache.control.Commands;
import io.pcc.cache.control.FileVerbs;
import io.pcc.cache.control.Inspector;
import io.pcc.cache.control.JobFiles;
import io.pcc.cache.control.ScheduledScrubs;
import io.pcc.cache.control.Scrubber;
import io.pcc.cache.control.Selector;
import io.pcc.cache.fs.Backings;
import io.pcc.cache.fs.CacheFileSystem;
import io.pcc.cache.fs.Callers;
import io.pcc.cache.fs.Changes;
import io.pcc.cache.fs.Conflicts;
import io.pcc.cache.fs.Creation;
import io.pcc.cache.fs.Departures;
import io.pcc.cache.fs.Fills;
import io.pcc.cache.fs.ForwardedOpens;
import io.pcc.cache.fs.GuestChanges;
import io.pcc.cache.fs.Guests;
import io.pcc.cache.fs.Handles;
import io.pcc.cache.fs.Inodes;
import io.pcc.cache.fs.Listings;
import io.pcc.cache.fs.Locks;
import io.pcc.cache.fs.Misses;
import io.pcc.cache.fs.NamedChanges;
import io.pcc.cache.fs.Opens;
import io.pcc.cache.fs.Ownership;
import io.pcc.cache.fs.PageCacheCalls;
import io.pcc.cache.fs.Privileges;
import io.pcc.cache.fs.Reads;
import io.pcc.cache.fs.Removal;
import io.pcc.cache.fs.Renaming;
import io.pcc.cache.fs.Revocations;
import io.pcc.cache.fs.Routes;
import io.pcc.cache.fs.SillyRenames;
import io.pcc.cache.fs.Syncs;
import io.pcc.cache.fs.Writes;
import io.pcc.cache.lease.LeaseHolder;
import io.pcc.cache.lease.Leases;
import io.pcc.cache.ledger.Receipts;
import io.pcc.cache.share.BlockHost;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.ErrnoException;

/** Builds a cache's entry points: for the kernel, for commands, and for other nodes. */
final class Fronts {
  final Locks locks;
  final Departures departures;
  final GuestChanges guestChanges;
  final FileSystem fileSystem;
  final Commands commands;
  final JobFiles jobFiles;
  final Inspector inspector;
  final Conflicts conflicts;
  final LeaseHolder holder;
  final ScheduledScrubs scrubs;
  final BlockHost host;

  Fronts(Parts p, Leases coordinator, boolean passthrough, Settings settings)
      throws ErrnoException {
    Callers callers = new Callers(p.origin.detours());
    locks = new Locks(p.leases, p.locator, p.copies, p.revalidator, p.invalidator, p.keeper);
    Handles handles =
        new Handles(
            p.handleTable,
            p.locator,
            p.store,
            p.copies,
            p.dirty,
            p.restores,
            locks,
            p.activity,
            p.rules,
            new Backings(
                passthrough, settings.durability(), p.store, p.copies, p.evictor, p.kernel),
            p.leases);
    Privileges privileges = new Privileges(p.ownChanges);
    Syncs syncs =
        new Syncs(p.store, p.dirty, p.restores, handles, p.detacher, settings.durability());
    Reads reads =
        new Reads(
            p.store,
            p.copies,
            p.revalidator,
            new Fills(p.origin, p.revalidator, p.attacher, handles, p.evictor, p.supply),
            new Misses(p.leases, p.rules, handles, p.supply, p.readAhead, p.counters),
            handles,
            p.supply,
            p.invalidator,
            p.counters,
            p.integrity);
    host = new BlockHost(p.leases, p.rules, p.resolver, p.revalidator, reads, p.supply, p.counters);
    Writes writes =
        new Writes(
            p.store,
            p.detacher,
            handles,
            p.link,
            privileges,
            p.rules,
            p.evictor,
            p.origin.detours());
    NamedChanges namedChanges =
        new NamedChanges(
            p.locator,
            p.store,
            p.copies,
            p.revalidator,
            p.checker,
            p.writeAttacher,
            p.restores,
            handles,
            syncs,
            privileges);
    ForwardedOpens forwardedOpens =
        new ForwardedOpens(p.locator, p.copies, p.checker, p.follower, handles);
    Opens opens =
        new Opens(
            p.nodes,
            p.leases,
            p.rules,
            p.locator,
            p.store,
            p.copies,
            p.revalidator,
            p.checker,
            p.attacher,
            p.writeAttacher,
            p.detacher,
            handles,
            namedChanges,
            forwardedOpens,
            p.dirty,
            p.offline);
    Routes routes =
        new Routes(p.leases, p.locator, p.follower, opens, reads, writes, namedChanges, syncs);
    Changes changes = new Changes(p.leases, p.resolver, p.revalidator);
    SillyRenames sillyRenames = new SillyRenames(p.locator);
    Removal removal =
        new Removal(
            p.nodes,
            changes,
            p.locator,
            p.store,
            p.copies,
            p.resolver,
            p.ownChanges,
            p.dirty,
            p.restores,
            callers,
            sillyRenames);
    departures =
        new Departures(
            p.origin, p.nodes, p.leases, p.rules, p.locator, p.resolver, p.dirty, p.restores);
    Renaming renaming =
        new Renaming(
            p.origin,
            p.nodes,
            p.leases,
            p.rules,
            p.locator,
            p.store,
            p.copies,
            p.settler,
            p.resolver,
            p.ownChanges,
            p.dirty,
            p.restores,
            removal,
            changes,
            departures,
            p.intents);
    Inodes inodes =
        new Inodes(
            p.leases,
            p.handleTable,
            p.locator,
            p.ownChanges,
            p.restores,
            routes,
            namedChanges,
            privileges,
            changes,
            p.offline);
    fileSystem =
        new CacheFileSystem(
            callers,
            p.origin,
            p.nodes,
            p.handleTable,
            p.revalidator,
            new Creation(
                p.origin,
                p.nodes,
                p.leases,
                p.locator,
                p.revalidator,
                p.checker,
                p.ownChanges,
                p.restores,
                opens,
                forwardedOpens,
                changes,
                p.resolver,
                p.intents),
            removal,
            renaming,
            inodes,
            new Listings(
                p.origin.detours(),
                p.handleTable,
                p.leases,
                p.locator,
                p.resolver,
                new KnownListings(settings.revalidate(), p.origin.scheme(), p.leases, p.locator),
                sillyRenames,
                p.offline),
            opens,
            handles,
            locks,
            new PageCacheCalls(routes, p.leases, p.invalidator),
            routes,
            p.resolver,
            p.invalidator,
            p.offline);
    Selector selector = new Selector(p.nodes, p.locator, p.revalidator, p.dirty, p.resolver);
    FileVerbs verbs =
        new FileVerbs(
            p.leases,
            p.rules,
            p.locator,
            p.store,
            p.revalidator,
            p.attacher,
            p.detacher,
            p.dirty,
            p.restores,
            settings.readOnly(),
            p.nodes,
            p.copies,
            p.activity,
            p.warmupPace,
            p.offline);
    Scrubber scrubber =
        new Scrubber(selector, verbs, p.nodes, p.store, p.integrity, p.revalidator, p.scrubPace);
    scrubs = new ScheduledScrubs(scrubber);
    commands = new Commands(selector, verbs, scrubber);
    jobFiles =
        new JobFiles(
            selector,
            commands,
            p.nodes,
            p.rules,
            p.store,
            p.copies,
            p.evictor,
            p.detacher,
            p.restores,
            p.activity.jobs());
    inspector = new Inspector(p.resolver, p.locator, p.revalidator, verbs);
    conflicts =
        new Conflicts(
            p.store.conflicts(),
            p.resolver,
            p.revalidator,
            renaming,
            removal,
            inodes,
            p.invalidator);
    Ownership ownership = new Ownership(coordinator, p.nodes, p.dirty, p.restores, p.counters);
    guestChanges =
        new GuestChanges(
            ownership,
            p.intents,
            p.locator,
            p.store,
            p.ownChanges,
            p.restores,
            handles,
            namedChanges,
            removal,
            p.invalidator);
    Guests guests =
        new Guests(
            ownership,
            p.store,
            p.revalidator,
            p.restores,
            opens,
            reads,
            writes,
            syncs,
            guestChanges,
            new Receipts(p.keeper),
            p.invalidator);
    holder =
        new Revocations(
            p.nodes,
            p.store,
            p.copies,
            p.checker,
            p.dirty,
            p.restores,
            ownership,
            guests,
            handles,
            p.invalidator,
            p.activity);
  }
}
