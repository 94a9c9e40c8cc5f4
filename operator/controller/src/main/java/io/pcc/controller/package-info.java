/**
 * The operator. Every replica renews its certificates and serves the webhooks; the leader does the
 * rest. Only this package depends on Quarkus.
 */
@NullMarked
package io.pcc.controller;

import org.jspecify.annotations.NullMarked;
