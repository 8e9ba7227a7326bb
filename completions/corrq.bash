# Generated from corrq's command tree by: python -m corrq_cli.commands.manual
_corrq() {
    local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD-1]} words= files=
    if [[ $word == = ]]; then word=; elif [[ $before == = ]]; then before=${COMP_WORDS[COMP_CWORD-2]}; fi
    if ((COMP_CWORD == 1)); then
        words='trace fit link queue onoff fluid sdd1 proportional spacer timeline mmpp filtered mmpp-variation psmp-variation tandem network install-manual --help --version'
    else
        case ${COMP_WORDS[1]} in
        trace) case $before in
            --time-unit) words='ns us ms s min h d' ;;
            --input-time-unit) words='ns us ms s min h d' ;;
            --size-unit) words='byte bit kB' ;;
            --service-unit) words='ns us ms s min h d' ;;
            --date-order) words='dmy mdy ymd' ;;
            --of) words='delay wait' ;;
            --compare) words='shuffled mg1 gim1 none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='link-rate load buffer buffer-bytes servers scale bucket window start answer-within at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --from|-o|--output|--plot-file) files=1 ;;
            --link-rate|--load|--buffer|--buffer-bytes|--servers|--scale|--bucket|--flow|--window|--start|--patience|--answer-within|--shrinkage|--by|--priority|--time-column|--size-column|--service-column|--end-column|--packet-size|--frame-overhead|--where|--slot|--per|--percentiles|--at|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) [[ $word == -* ]] || files=1; words='--link-rate --load --buffer --buffer-bytes --servers --scale --bucket --flow --window --start --patience --time-unit --answer-within --shrinkage --by --priority --preview --time-column --size-column --input-time-unit --size-unit --service-column --service-unit --end-column --packet-size --frame-overhead --where --gaps --gaps-after --counts --cumulative --slot --per --date-order --per-packet --percentiles --of --at --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        fit) case $before in
            --time-unit) words='ns us ms s min h d' ;;
            --model) words='proportional onoff spacer sdd1 mmpp filtered markov' ;;
            --input-time-unit) words='ns us ms s min h d' ;;
            --size-unit) words='byte bit kB' ;;
            --service-unit) words='ns us ms s min h d' ;;
            --date-order) words='dmy mdy ymd' ;;
            --of) words='delay wait queue' ;;
            --compare) words='replay none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='link-rate load scale at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --save|--from|-o|--output|--plot-file) files=1 ;;
            --link-rate|--load|--scale|--time-column|--size-column|--service-column|--end-column|--packet-size|--frame-overhead|--where|--slot|--per|--percentiles|--at|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) [[ $word == -* ]] || files=1; words='--link-rate --load --scale --time-unit --model --save --preview --time-column --size-column --input-time-unit --size-unit --service-column --service-unit --end-column --packet-size --frame-overhead --where --gaps --gaps-after --counts --cumulative --slot --per --date-order --percentiles --of --at --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        link) case $before in
            --time-unit) words='ns us ms s min h d' ;;
            --method) words='auto exact simulate' ;;
            --of) words='delay wait' ;;
            --compare) words='poisson none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='link-rate buffer buffer-bytes at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --from|-o|--output|--plot-file) files=1 ;;
            --link-rate|--buffer|--buffer-bytes|--flow|--set|--percentiles|--at|--simulate|--warmup|--seed|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) words='--link-rate --buffer --buffer-bytes --time-unit --flow --method --set --percentiles --of --at --simulate --warmup --seed --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        queue) case $before in
            --balancer) words='random round-robin least-busy two-choices' ;;
            --method) words='auto exact simulate' ;;
            --time-unit) words='ns us ms s min h d' ;;
            --of) words='delay wait number' ;;
            --compare) words='mg1 gim1 renewal shared none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='load rate servers buffer buffer-bytes link-rate arrival-rate mean-rate service-time waiting-room service-rate answer-within users think-time batch cores at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --rates|--switching|--d0|--d1|--traffic|--from|-o|--output|--plot-file) files=1 ;;
            --arrival-rate|--rate|--load|--mean-rate|--users|--think-time|--batch|--arrivals|--service-time|--service-rate|--service|--servers|--cores|--link-rate|--packet-size|--buffer|--buffer-bytes|--waiting-room|--patience|--answer-within|--shrinkage|--percentiles|--at|--simulate|--warmup|--seed|--sample|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) words='--arrival-rate --rate --load --mean-rate --users --think-time --batch --arrivals --rates --switching --d0 --d1 --traffic --service-time --service-rate --service --servers --cores --balancer --link-rate --packet-size --buffer --buffer-bytes --waiting-room --patience --method --answer-within --shrinkage --time-unit --percentiles --of --at --simulate --warmup --seed --sample --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        onoff) case $before in
            --time-unit) words='ns us ms s min h d' ;;
            --of) words='delay wait' ;;
            --compare) words='mg1 gim1 fluid none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='load alpha rate off-rate p-off link-rate peak-rate mean-rate burst-size buffer buffer-time arrival-rate at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --from|-o|--output|--plot-file) files=1 ;;
            --load|--alpha|--rate|--mix|--overhead|--off-rate|--p-off|--link-rate|--peak-rate|--mean-rate|--burst-size|--buffer|--buffer-time|--arrival-rate|--percentiles|--at|--simulate|--warmup|--seed|--sample|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) words='--load --alpha --rate --mix --overhead --off-rate --p-off --link-rate --peak-rate --mean-rate --burst-size --buffer --buffer-time --arrival-rate --time-unit --percentiles --of --at --simulate --warmup --seed --sample --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        fluid) case $before in
            --time-unit) words='ns us ms s min h d' ;;
            --of) words='delay wait' ;;
            --compare) words='mg1 none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='load sources peak-rate mean-rate burst-size link-rate buffer buffer-time at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --from|-o|--output|--plot-file) files=1 ;;
            --load|--sources|--peak-rate|--mean-rate|--burst-size|--link-rate|--buffer|--buffer-time|--percentiles|--at|--simulate|--warmup|--seed|--sample|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) words='--load --sources --peak-rate --mean-rate --burst-size --link-rate --buffer --buffer-time --time-unit --percentiles --of --at --simulate --warmup --seed --sample --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        sdd1) case $before in
            --time-unit) words='ns us ms s min h d' ;;
            --of) words='delay wait message work queue step' ;;
            --compare) words='dispersed batch poisson none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='sources cells period cell lag buffer buffer-bytes link-rate cell-size packet-size load arrival-rate mean-rate at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --from|-o|--output|--plot-file) files=1 ;;
            --sources|--cells|--period|--cell|--lag|--buffer|--buffer-bytes|--link-rate|--cell-size|--packet-size|--load|--arrival-rate|--mean-rate|--percentiles|--at|--simulate|--warmup|--seed|--sample|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) words='--sources --cells --period --cell --lag --buffer --buffer-bytes --link-rate --cell-size --packet-size --load --arrival-rate --mean-rate --time-unit --percentiles --of --at --simulate --warmup --seed --sample --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        proportional) case $before in
            --time-unit) words='ns us ms s min h d' ;;
            --of) words='delay wait' ;;
            --compare) words='mg1 none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='alpha rate link-rate peak-rate burst-size buffer buffer-time packet-size arrival-rate load mean-rate service-time at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --from|-o|--output|--plot-file) files=1 ;;
            --alpha|--rate|--mix|--overhead|--link-rate|--peak-rate|--burst-size|--buffer|--buffer-time|--packet-size|--arrival-rate|--load|--mean-rate|--service-time|--percentiles|--at|--simulate|--warmup|--seed|--sample|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) words='--alpha --rate --mix --overhead --link-rate --peak-rate --burst-size --buffer --buffer-time --packet-size --arrival-rate --load --mean-rate --service-time --time-unit --percentiles --of --at --simulate --warmup --seed --sample --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        spacer) case $before in
            --time-unit) words='ns us ms s min h d' ;;
            --of) words='delay wait' ;;
            --compare) words='gim1 mm1 heavy none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='alpha service-rate jitter-rate p-early early-rate link-rate spacer-rate burst-size buffer buffer-time packet-size service-time load arrival-rate mean-rate at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --from|-o|--output|--plot-file) files=1 ;;
            --alpha|--mix|--service-rate|--jitter-rate|--p-early|--early-rate|--link-rate|--spacer-rate|--burst-size|--buffer|--buffer-time|--packet-size|--service-time|--load|--arrival-rate|--mean-rate|--percentiles|--at|--simulate|--warmup|--seed|--sample|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) words='--alpha --mix --service-rate --jitter-rate --p-early --early-rate --link-rate --spacer-rate --burst-size --buffer --buffer-time --packet-size --service-time --load --arrival-rate --mean-rate --time-unit --percentiles --of --at --simulate --warmup --seed --sample --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        timeline) case $before in
            --method) words='auto exact simulate' ;;
            --time-unit) words='ns us ms s min h d' ;;
            --input-time-unit) words='ns us ms s min h d' ;;
            --service-unit) words='ns us ms s min h d' ;;
            --date-order) words='dmy mdy ymd' ;;
            --of) words='delay wait' ;;
            --compare) words='steady none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='service-time arrival-rate scale batch waiting-room answer-within servers at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --from|-o|--output|--plot-file) files=1 ;;
            --service|--service-time|--arrival-rate|--scale|--batch|--patience|--waiting-room|--answer-within|--shrinkage|--initial|--step|--interval|--servers|--arrivals-column|--servers-column|--service-column|--time-column|--end-column|--per|--slot|--where|--percentiles|--at|--simulate|--seed|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) [[ $word == -* ]] || files=1; words='--service --service-time --arrival-rate --scale --batch --patience --waiting-room --answer-within --shrinkage --initial --step --method --time-unit --interval --servers --preview --arrivals-column --servers-column --service-column --time-column --end-column --per --gaps --slot --where --input-time-unit --service-unit --date-order --percentiles --of --at --simulate --seed --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        mmpp) case $before in
            --time-unit) words='ns us ms s min h d' ;;
            --of) words='queue wait delay' ;;
            --compare) words='poisson independent none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='buffer buffer-bytes slot link-rate cell-size packet-size load arrival-rate mean-rate at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --rates|--transitions|--cycle|--from|-o|--output|--plot-file) files=1 ;;
            --buffer|--buffer-bytes|--slot|--link-rate|--cell-size|--packet-size|--load|--arrival-rate|--mean-rate|--percentiles|--at|--simulate|--warmup|--seed|--sample|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) words='--rates --transitions --cycle --buffer --buffer-bytes --slot --link-rate --cell-size --packet-size --load --arrival-rate --mean-rate --time-unit --percentiles --of --at --simulate --warmup --seed --sample --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        filtered) case $before in
            --time-unit) words='ns us ms s min h d' ;;
            --of) words='queue wait delay' ;;
            --compare) words='poisson independent none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='mean variance correlation buffer buffer-bytes slot link-rate cell-size packet-size load arrival-rate mean-rate at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --from|-o|--output|--plot-file) files=1 ;;
            --mean|--variance|--messages|--burst|--correlation|--response|--buffer|--buffer-bytes|--slot|--link-rate|--cell-size|--packet-size|--load|--arrival-rate|--mean-rate|--percentiles|--at|--simulate|--warmup|--seed|--sample|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) words='--mean --variance --messages --burst --correlation --response --buffer --buffer-bytes --slot --link-rate --cell-size --packet-size --load --arrival-rate --mean-rate --time-unit --percentiles --of --at --simulate --warmup --seed --sample --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        mmpp-variation) case $before in
            --time-unit) words='ns us ms s min h d' ;;
            --of) words='queue wait delay' ;;
            --compare) words='poisson none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='mean rate-variance correlation low-rate buffer buffer-bytes slot link-rate cell-size packet-size load arrival-rate mean-rate at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --from|-o|--output|--plot-file) files=1 ;;
            --mean|--rate-variance|--correlation|--low-rate|--buffer|--buffer-bytes|--slot|--link-rate|--cell-size|--packet-size|--load|--arrival-rate|--mean-rate|--percentiles|--at|--simulate|--warmup|--seed|--sample|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) words='--mean --rate-variance --correlation --low-rate --buffer --buffer-bytes --slot --link-rate --cell-size --packet-size --load --arrival-rate --mean-rate --time-unit --percentiles --of --at --simulate --warmup --seed --sample --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        psmp-variation) case $before in
            --time-unit) words='ns us ms s min h d' ;;
            --of) words='queue wait delay' ;;
            --compare) words='poisson none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='period mean base-rate harmonic phase buffer buffer-bytes slot link-rate cell-size packet-size load arrival-rate mean-rate at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --from|-o|--output|--plot-file) files=1 ;;
            --period|--mean|--base-rate|--harmonic|--phase|--buffer|--buffer-bytes|--slot|--link-rate|--cell-size|--packet-size|--load|--arrival-rate|--mean-rate|--percentiles|--at|--simulate|--warmup|--seed|--sample|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) words='--period --mean --base-rate --harmonic --phase --buffer --buffer-bytes --slot --link-rate --cell-size --packet-size --load --arrival-rate --mean-rate --time-unit --percentiles --of --at --simulate --warmup --seed --sample --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        tandem) case $before in
            --discipline) words='fifo spt lcfs' ;;
            --method) words='auto exact discrete simulate' ;;
            --time-unit) words='ns us ms s min h d' ;;
            --of) words='delay wait' ;;
            --compare) words='independent none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='load nodes given-size step grade link-rate arrival-rate rate mean-rate service-time at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --from|-o|--output|--plot-file) files=1 ;;
            --load|--size|--arrivals|--nodes|--speeds|--given-size|--step|--grade|--node|--link-rate|--arrival-rate|--rate|--mean-rate|--service-time|--packet-size|--percentiles|--at|--simulate|--warmup|--seed|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) words='--load --size --arrivals --nodes --speeds --discipline --given-size --method --step --grade --node --link-rate --arrival-rate --rate --mean-rate --service-time --packet-size --time-unit --percentiles --of --at --simulate --warmup --seed --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        network) case $before in
            --time-unit) words='ns us ms s min h d' ;;
            --of) words='delay wait' ;;
            --compare) words='independent none' ;;
            --input-decimal) words='. ,' ;;
            --solve) words='link-rate cell-size packet-size at' ;;
            --format) words='table csv tsv json' ;;
            --decimal) words='. ,' ;;
            --from|-o|--output|--plot-file) files=1 ;;
            --link-rate|--cell-size|--packet-size|--by-size|--flow|--node|--size-bin|--set|--percentiles|--at|--simulate|--warmup|--seed|--labels|--encoding|--input-delimiter|--target|--between|--jobs|--shard|--columns|--digits|--delimiter|--plot-x|--plot-y) ;;
            *) [[ $word == -* ]] || files=1; words='--link-rate --cell-size --packet-size --time-unit --by-size --flow --node --size-bin --set --percentiles --of --at --simulate --warmup --seed --compare --from --labels --encoding --input-delimiter --input-decimal --solve --target --between --jobs --shard --format --output --columns --no-header --digits --delimiter --decimal --plot --plot-file --plot-x --plot-y --strict --help' ;;
        esac ;;
        install-manual) case $before in
            --into) files=1 ;;
            *) words='--into --help' ;;
        esac ;;
        esac
    fi
    if [[ $files ]]; then
        compopt -o default 2>/dev/null
        COMPREPLY=()
    else
        COMPREPLY=($(compgen -W "$words" -- "$word"))
    fi
}
complete -F _corrq corrq
