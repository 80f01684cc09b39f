#include "loader/daemon/dns/resolver_links.h"

#include <net/if_arp.h>

#include "loader/datapath/routes.h"

#define SETTLE_MS 250
#define RETRY_MS 5000

struct link_job {
    struct resolver_links *owner; /* NULL once that has stopped. Only the loop uses it. */
    prefix_list resolvers;
    struct routed_links found;
    int news;
    int result;
    struct error error;
};

static void search(void *context)
{
    struct link_job *job = context;
    int sockets[2];

    job->result = routing_watch(sockets, &job->error);
    job->news = sockets[0];
    descriptor_release(&sockets[1]);
    if (job->result == 0)
        job->result = routing_find_links(&job->resolvers, &job->found, &job->error);
}

static void ignore_news(struct resolver_links *links)
{
    AUTO_CLOSE int socket = links->news.fd;

    task_watch(&links->news, -1, false);
    (void)socket;
}

static void finish(struct resolver_links *links, struct link_job *job)
{
    links->job = NULL;
    if (job->result == 0) {
        index_set before = links->uplinks;

        links->uplinks = job->found.to_anywhere;
        job->found.to_anywhere = before;
        watch_set_resolver_links(links->watch, &job->found.to_hosts);
    }
    links->failure = job->result < 0 && job->result != -EINTR ? job->error : (struct error){0};
    if (links->is_outdated || job->result < 0)
        task_due_in(&links->search, links->failure.message[0] ? RETRY_MS : SETTLE_MS);
    else
        task_watch(&links->news, descriptor_take(&job->news), false);
}

static void on_searched(void *context)
{
    AUTO_FREE struct link_job *job = context;

    if (job->owner)
        finish(job->owner, job);
    descriptor_release(&job->news);
    vec_free(&job->resolvers);
    vec_free(&job->found.to_hosts);
    vec_free(&job->found.to_anywhere);
}

/* Every link has a route to a link-local address. */
static void on_search(void *context)
{
    static const struct prefix link_local = {{0xfe, 0x80}, 10, true};
    struct resolver_links *links = context;
    const struct policy *policy = &links->watch->gate->generation->policy;

    ignore_news(links);
    links->is_outdated = links->job;
    if (links->job || policy_is_upf(policy))
        return;
    links->job = memory_zeroed(1, sizeof(*links->job));
    links->job->owner = links;
    vec_each (resolver, &policy->dns.servers.prefixes)
        if (!prefix_contains(&link_local, resolver))
            vec_push(&links->job->resolvers, *resolver);

    job_start(search, on_searched, links->job);
}

static void on_news(void *context)
{
    struct resolver_links *links = context;

    ignore_news(links);
    task_due_in(&links->search, SETTLE_MS);
}

void resolver_links_start(struct resolver_links *links, struct watch *watch)
{
    *links = (struct resolver_links){.watch = watch};
    task_start(&links->news, -1, on_news, links);
    task_start(&links->search, -1, on_search, links);
}

void resolver_links_follow(struct resolver_links *links)
{
    links->failure = (struct error){0};
    task_due_in(&links->search, 0);
}

static bool is_gated(const struct gate *gate, int index)
{
    const struct attachment *attachment = gate_find_attachment(gate, index);

    return attachment && attachment->entry->session != SESSION_NOT_GATED;
}

bool resolver_links_have_wire(const struct resolver_links *links)
{
    vec_each (index, &links->uplinks) {
        const struct gate *gate = links->watch->gate;
        const struct link *link = links_find(&gate->links, *index);

        if (link && !link->is_loopback && !is_gated(gate, link->index) &&
            !is_gated(gate, link->lower) &&
            (link->framing == FRAMING_ETHERNET || link->type == ARPHRD_PPP || link->is_cellular))
            return true;
    }
    return false;
}

void resolver_links_stop(struct resolver_links *links)
{
    task_close(&links->news);
    task_stop(&links->search);
    vec_free(&links->uplinks);
    if (links->job)
        links->job->owner = NULL;
    links->job = NULL;
}
