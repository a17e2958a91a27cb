/* Which electrode feeds which input, once the band is turned or the other way up. */
#include "hd_adapting.h"

/* The channel so many electrodes further round the limb, going on past excluded ones. A channel
 * outside the layout stays where it is. */
HD_RARE static uint16_t further_round(const hd_model *model, uint16_t channel, int32_t electrodes,
                                      int32_t direction)
{
    const hd_layout *layout = model->adaptation->layout;
    const uint32_t place = layout->places[channel];
    for (int32_t extra = 0; place != HD_NOWHERE && extra < (int32_t)layout->around; extra++) {
        const int32_t row = (int32_t)(place / layout->along) + electrodes + direction * extra;
        const uint16_t found =
            layout->channels[hd_wrap(row, layout->around) * layout->along + place % layout->along];
        if (model->profile->kept_places[found] != HD_NOWHERE) {
            return found;
        }
    }
    return channel;
}

/* The channel at this one's place, once the band is the other way up about its first row. */
HD_RARE static uint16_t mirror_image(const hd_layout *layout, uint16_t channel)
{
    const uint32_t place = layout->places[channel];
    if (place == HD_NOWHERE) {
        return channel;
    }
    const uint32_t row = hd_wrap(-(int32_t)(place / layout->along), layout->around);
    return layout->channels[row * layout->along + layout->along - 1u - place % layout->along];
}

/* Where in the covariance's ring the source of the channel at a place lies. */
HD_RARE static uint32_t source_place(const hd_state *state, uint32_t place, uint32_t source)
{
    const uint16_t *order = hd_covariance_of(state->model)->order;
    const uint16_t channel =
        state->map.sources[2u * state->model->profile->kept_places[order[place]] + source];
    uint32_t found = 0;
    while (found < state->model->front.kept - 1u && order[found] != channel) {
        found++;
    }
    return found;
}

/* Where the product of two places lies in a band. If they are too far apart, after the last. */
HD_RARE static uint16_t product_place(const hd_model *model, uint32_t first, uint32_t second)
{
    const uint32_t size = model->front.kept;
    const uint32_t onwards = (second + size - first) % size, back = (first + size - second) % size;
    const uint32_t from_first = onwards * size + first, from_second = back * size + second;
    return (uint16_t)hd_least(hd_least(from_first, from_second), hd_band_products(model));
}

HD_RARE static void place_products(const hd_state *state, uint16_t *places)
{
    const hd_covariance *covariance = hd_covariance_of(state->model);
    for (uint32_t block = 0, start = 0; block < covariance->blocks;
         start += covariance->sizes[block++]) {
        uint32_t sources[2u * HD_LARGEST_BLOCK];
        for (uint32_t row = 0; row < covariance->sizes[block]; row++) {
            sources[2u * row] = source_place(state, start + row, 0);
            sources[2u * row + 1u] = source_place(state, start + row, 1);
            for (uint32_t at = 0; at < 2u * (row + 1u); at++) {
                *places++ = product_place(state->model, sources[2u * row + at % 2u], sources[at]);
            }
        }
    }
}

HD_RARE void hd_build_map(hd_state *state, hd_wearing wearing)
{
    const hd_model *model = state->model;
    const hd_layout *layout = model->adaptation->layout;
    const uint32_t count = 2u * model->front.kept,
                   quarters = hd_wrap(wearing.quarters, HD_QUARTERS * layout->around);
    const int32_t electrodes = (int32_t)(quarters / HD_QUARTERS);
    uint16_t *sources = state->maps, *across = sources + count, *places = across + count;
    const hd_channel_map map = {quarters % HD_QUARTERS, sources, across, places};
    for (uint32_t at = 0; at < count; at++) {
        const uint16_t channel = model->profile->kept_channels[at / 2u];
        const uint16_t start = wearing.is_mirrored ? mirror_image(layout, channel) : channel;
        sources[at] = at % 2u ? further_round(model, start, electrodes + 1, 1)
                              : further_round(model, start, electrodes, -1);
        across[at] = wearing.is_mirrored ? layout->mirror_neighbours[sources[at]] : sources[at];
    }
    state->map = map;
    if (hd_covariance_of(model)) {
        place_products(state, places);
    }
}

HD_RARE void hd_turn(hd_state *state)
{
    hd_build_map(state, hd_wearing_at(state, state->model->memory.wearing_at));
    hd_restart(state); /* The rings hold segments at the angle before. */
}
