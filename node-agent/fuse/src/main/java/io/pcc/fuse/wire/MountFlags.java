package io.pcc.fuse.wire;

/**
 * The options that are fixed for the lifetime of a mount.
 *
 * @param passthrough whether to use passthrough, if the kernel supports it
 * @param kernelChecksPermissions false if all users have the same rights, whatever the modes say
 */
public record MountFlags(boolean readOnly, boolean passthrough, boolean kernelChecksPermissions) {}
