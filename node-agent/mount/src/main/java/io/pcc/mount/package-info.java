/**
 * One mount: connects the FUSE session, the cache and the leases, and serves the control socket. A
 * process may run several mounts.
 */
@NullMarked
package io.pcc.mount;

import org.jspecify.annotations.NullMarked;
