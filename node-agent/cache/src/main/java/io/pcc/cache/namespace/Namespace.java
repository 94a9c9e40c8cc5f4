package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.data.FileIo;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.LookupTime;
import io.pcc.cache.inode.OpenDirectory;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.restore.WriteBack;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.AttributeChange;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.Entry;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import java.util.Map;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * The tree of names, and the attributes of its inodes. Call with no inode locked, unless a method
 * says otherwise.
 */
public final class Namespace {
  private final InodeTable inodes;
  private final DirectoryScanner scanner;
  private final Resolver resolver;
  private final TreeRefresher refresher;
  private final RestoreBarrier restoreBarrier;
  private final UnlinkHandler unlinkHandler;
  private final RemovalPrefetcher removalPrefetcher;
  private final RenameHandler renameHandler;
  private final CreateHandler createHandler;
  private final AttributeHandler attributeHandler;
  private final ReaddirHandler readdirHandler;

  /**
   * @param mayBeRetrying whether the kernel may be retrying a call after {@code ESTALE}, which it
   *     does only once
   */
  public Namespace(
      InodeTable inodes,
      WriteBack writeBack,
      Revalidator revalidator,
      FileIo fileIo,
      BooleanSupplier mayBeRetrying) {
    Offline offline = revalidator.offline();
    this.inodes = inodes;
    scanner = new DirectoryScanner(inodes, revalidator);
    resolver = new Resolver(inodes, revalidator, scanner, mayBeRetrying);
    refresher = new TreeRefresher(inodes, resolver, scanner);
    MetadataLeases leases = new MetadataLeases(resolver, revalidator);
    SillyRenames sillyRenames = new SillyRenames(inodes.clock());
    ListedUnlinks listedUnlinks = new ListedUnlinks(inodes.origin());
    restoreBarrier = new RestoreBarrier(inodes, resolver, writeBack);
    unlinkHandler =
        new UnlinkHandler(
            inodes,
            resolver,
            leases,
            revalidator,
            writeBack,
            sillyRenames,
            listedUnlinks,
            mayBeRetrying);
    removalPrefetcher = new RemovalPrefetcher(inodes, listedUnlinks);
    renameHandler =
        new RenameHandler(
            inodes, resolver, leases, revalidator, writeBack, unlinkHandler, restoreBarrier);
    createHandler =
        new CreateHandler(inodes, resolver, leases, revalidator, writeBack, fileIo, unlinkHandler);
    attributeHandler =
        new AttributeHandler(inodes, leases, revalidator, writeBack, fileIo, offline, scanner);
    ReaddirCache listings = new ReaddirCache(inodes.origin().scheme(), inodes.clock());
    readdirHandler = new ReaddirHandler(inodes, resolver, listings, sillyRenames, offline);
  }

  /** Runs a thread's lookup of this name. A missing name gives a negative entry. */
  public Entry entryOrNegative(Inode.Name name, int thread, Credentials.Call<Entry> lookup)
      throws ErrnoException {
    Entry negative = inodes.hasInode(name) ? null : resolver.cachedNegativeEntry(name);
    if (negative != null) {
      return negative;
    }
    LookupTime lookupTime = resolver.beforeLookup(name.directory());
    try {
      Entry entry = lookup.call();
      readdirHandler.lookedUp(thread, entry);
      return entry;
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return resolver.negativeEntry(name, lookupTime);
      }
      throw e;
    }
  }

  /**
   * Resolves a name for the kernel, and increments the inode's lookup count. The kernel holds the
   * directory's lock meanwhile, so the wait for the file's lease is left to the next request: the
   * kernel revalidates expired attributes before it uses them.
   *
   * @param isKernelRetry checked for regular files: whether the kernel is retrying, so that the
   *     file must outlive its name
   */
  public Entry lookup(Inode.Name name, Credentials caller, BooleanSupplier isKernelRetry)
      throws ErrnoException {
    return resolver.lookup(name, caller, isKernelRetry);
  }

  /** Resolves a name at the origin, bypassing the dentry cache. */
  public InodeRef resolve(Inode.Name name, Credentials caller) throws ErrnoException {
    return resolver.resolve(name, caller);
  }

  /** Resolves a name from the dentry cache if it can. */
  public InodeRef resolveCached(Inode.Name name, Credentials caller) throws ErrnoException {
    return resolver.resolveCached(name, caller);
  }

  /**
   * Call before many of a directory's files are resolved. If it has no more files than this, their
   * dentries are cached from one listing, at an origin that allows that.
   */
  public void scan(Inode directory, Credentials caller, int maxFiles) {
    scanner.scanOnce(directory, caller, maxFiles);
  }

  /** The attributes that a listing of the directory carries, by name; none at most origins. */
  public Map<BytePath, OriginStat> listAttributes(Inode directory, Credentials caller)
      throws ErrnoException {
    return scanner.list(directory, caller);
  }

  /**
   * Returns once nothing that was cached of the tree at this path can hide an outsider's change.
   */
  public void refresh(BytePath path, Credentials caller) throws ErrnoException {
    refresher.refresh(path, caller);
  }

  /** Another node may have changed the inode's names or xattrs. */
  public void forgetLookups(Inode inode) {
    inode.names().forEach(inodes::forgetLookup);
    inode.handles().forEach(OpenFile::closePathFd);
  }

  public void stop() {
    scanner.stop();
  }

  /** Resolves a path from the origin's root. Symbolic links are not followed. */
  public InodeRef resolve(BytePath path, Credentials caller) throws ErrnoException {
    return resolver.resolve(path, caller);
  }

  /** Returns the inode with this file id, if it has a known name. */
  public @Nullable InodeRef refIfNamed(FileId id) {
    return resolver.refIfNamed(id);
  }

  /** Looks a name up at the origin, revalidating its client's cached dentry. Acquires no lease. */
  public OriginStat observe(Inode.Name name, Credentials caller) throws ErrnoException {
    return resolver.observe(name, caller);
  }

  public long openDirectory(Inode inode, Credentials caller) throws ErrnoException {
    return readdirHandler.open(inode, caller);
  }

  public void readDirectory(
      OpenDirectory handle, Credentials caller, int thread, long offset, FileSystem.Listing listing)
      throws ErrnoException {
    readdirHandler.read(handle, caller, thread, offset, listing);
  }

  public void syncDirectory(OpenDirectory handle) throws ErrnoException {
    readdirHandler.sync(handle);
  }

  public void releaseDirectory(OpenDirectory handle) {
    readdirHandler.release(handle);
  }

  /** Creates anything that isn't opened in the same call. */
  public Entry make(Inode.Name name, Credentials caller, int umask, Revalidator.Change create)
      throws ErrnoException {
    return createHandler.make(name, caller, umask, create);
  }

  public FileSystem.Created create(
      Inode.Name name, Credentials caller, int flags, int mode, int umask) throws ErrnoException {
    return createHandler.create(name, caller, flags, mode, umask);
  }

  /** For a caller with no retry left: opens the file if another node has created it meanwhile. */
  public FileSystem.Created createOrOpen(
      Inode.Name name,
      Credentials caller,
      int flags,
      int mode,
      int umask,
      BooleanSupplier cancelled)
      throws ErrnoException {
    return createHandler.createOrOpen(name, caller, flags, mode, umask, cancelled);
  }

  /**
   * Opens the file that a previous agent created for this request. Returns null if it still has to
   * be created.
   */
  public FileSystem.@Nullable Created reopenCreated(
      Inode.Name name, Credentials caller, int flags, BooleanSupplier cancelled)
      throws ErrnoException {
    return createHandler.reopenCreated(name, caller, flags, cancelled);
  }

  public Entry link(Inode inode, Inode.Name name, Credentials caller) throws ErrnoException {
    return createHandler.link(inode, name, caller);
  }

  public void remove(Inode.Name name, Credentials caller, boolean isDirectory)
      throws ErrnoException {
    unlinkHandler.remove(name, caller, isDirectory);
    if (!isDirectory) {
      removalPrefetcher.onUnlink(name.directory(), caller);
    }
  }

  /** The file has no name left. Requires the inode's lock. */
  public void onDeleted(Inode inode) {
    unlinkHandler.deleted(inode);
  }

  public void rename(Inode.Name from, Inode.Name to, int flags, Credentials caller)
      throws ErrnoException {
    renameHandler.rename(from, to, flags, caller);
  }

  public Attributes attributes(Inode inode, Credentials caller) throws ErrnoException {
    return attributeHandler.attributes(inode, caller);
  }

  public void setAttributes(Inode inode, Credentials caller, AttributeChange change)
      throws ErrnoException {
    attributeHandler.setAttributes(inode, caller, change);
  }

  public void checkAccess(Inode inode, Credentials caller, int access) throws ErrnoException {
    attributeHandler.checkAccess(inode, caller, access);
  }

  public BytePath readLink(Inode inode, Credentials caller) throws ErrnoException {
    return attributeHandler.readLink(inode, caller);
  }

  public byte[] getXattr(Inode inode, Credentials caller, BytePath name) throws ErrnoException {
    return attributeHandler.getXattr(inode, caller, name);
  }

  public byte[] listXattrs(Inode inode, Credentials caller) throws ErrnoException {
    return attributeHandler.listXattrs(inode, caller);
  }

  public void setXattr(Inode inode, Credentials caller, BytePath name, byte[] value, int flags)
      throws ErrnoException {
    attributeHandler.setXattr(inode, caller, name, value, flags);
  }

  public void removeXattr(Inode inode, Credentials caller, BytePath name) throws ErrnoException {
    attributeHandler.removeXattr(inode, caller, name);
  }

  public FileSystemStat statFileSystem() throws ErrnoException {
    return attributeHandler.statFileSystem();
  }

  /** Restores this node's dirty files that the rules bypass. Fails if one stays dirty. */
  public void restoreBypassed(RuleSet newRules) throws ErrnoException {
    restoreBarrier.beforeRules(newRules);
  }
}
