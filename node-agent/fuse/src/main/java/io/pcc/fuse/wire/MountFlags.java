package io.pcc.fuse.wire;

/**
 * What is settled when a mount is made, for as long as it lasts.
 *
 * @param passthrough whether to use it, if the kernel has it
 * @param kernelChecksPermissions false if all users have the same rights, whatever the modes say
 */
public record MountFlags(boolean readOnly, boolean passthrough, boolean kernelChecksPermissions) {}
