# The numerical tables and figures of the five papers, as CSV and as figures. Needs corrq with its plot extra.
#
#     make -j2              everything, into out/
#     make QUICK=1          short simulations and coarse sweeps
#     make FIGURE=pdf       another format; FIGURE=text draws in the terminal, and needs no extra
#
# Where a paper's text leaves a range or a curve's parameter to its figure, the values here are our own.

CORRQ ?= corrq
OUT ?= out
FIGURE ?= png
RUN := --simulate $(if $(QUICK),2e4,2e6)
POINTS := $(if $(QUICK),4,41)
FEW := $(if $(QUICK),3,12)

# Cidon, Guerin, Khamisy and Sidi, "Analysis of a Correlated Queue in a Communication System"
correlated-table1 = proportional --alpha 0.1,0.2,0.3,0.4,0.45,0.49,0.495 \
	--overhead exp:rate=2 --overhead discrete:0@0.5,1@0.5 --compare none
correlated-fig4 = proportional --alpha lin:0.1:1.1:$(POINTS) --mix 0@0.1 --mix 0@0.3 --mix 0@0.5
correlated-fig5a = onoff --alpha lin:0.05:1.15:$(POINTS) --rate 0.2 --compare gim1,fluid
correlated-fig5b = onoff --alpha lin:0.1:2.1:$(POINTS) --rate 1.2 --compare gim1,fluid

# The same authors, "On Queues with Interarrival Times Proportional to Service Times". Its variances are std_wait squared.
SPACER := spacer --alpha lin:2:5:$(POINTS) --mix 1.4@0.2,1.6@0.2,0.1@0.2,0.2@0.2
spacer-fig2 = $(SPACER) --compare gim1
spacer-fig3 = $(SPACER) --compare gim1 --plot-y std_wait
spacer-fig4 = spacer --from $(OUT)/spacer.sheet --compare gim1 --plot-x alpha
spacer-fig5 = $(spacer-fig4) --plot-y std_wait

# Inoue and Takine, "Sojourn Time in a Queue with Clustered Periodic Arrivals"
TRAINS := sdd1 --sources 8 --cells 8 --period 128 --cell 1:8:1 --compare none
periodic-fig6a = $(TRAINS) --at 0:20:$(if $(QUICK),1,0.05) --plot-y cdf
periodic-fig6b = $(TRAINS) --at 1:50:$(if $(QUICK),7,0.125)

# Hajek and He, "On Variations of Queue Response for Inputs with the Same Mean and Autocorrelation Function"
MEMBERS := mmpp-variation --mean 0.8 --rate-variance 1 --correlation 0.25 --low-rate lin:0:0.75:$(POINTS)
GRID := mmpp-variation --mean lin:0.05:0.95:$(POINTS)
variation-fig1 = $(MEMBERS) --plot-y high_rate
variation-fig2 = $(MEMBERS) --plot-y p_low_to_high,p_high_to_low
variation-fig3 = mmpp-variation --mean 0.25 --rate-variance 0.0625 --correlation 0.9 --low-rate lin:0:0.249:$(POINTS)
variation-fig4 = $(GRID) --rate-variance 0.05,0.2,1 --correlation 0.9 --plot-y variation
variation-fig5 = $(GRID) --rate-variance 0.25 --correlation 0.5,0.9,0.99 --plot-y variation
variation-fig6 = $(GRID) --rate-variance 0.05,0.2,1 --correlation 0.9
variation-fig7 = mmpp-variation --mean 0.2 --rate-variance 0.1 --correlation 0.998 --low-rate lin:0:0.1999:$(POINTS)
variation-fig9 = psmp-variation --period 150 --mean 0.85 --base-rate 0.68 --phase lin:-pi:pi:$(POINTS)
variation-fig10 = psmp-variation --period 150 --mean 0.9 --base-rate 0.72 --harmonic 1:$(FEW):1 --plot-y variation
variation-fig11 = psmp-variation --period lin:10:$(if $(QUICK),50,450):$(FEW) --mean 0.9 --base-rate 0.72 --plot-y variation
variation-fig12 = psmp-variation --period 150 --from $(OUT)/variation.sheet --plot-x mean --plot-y variation
variation-fig13 = psmp-variation --period 150 --mean 0.9 --base-rate lin:0.72:0.9:$(FEW) --plot-y variation

# The ITC-9 paper on tandem queues
LOADS := lin:0.1:0.9:$(FEW)
MERGING = network $(1).toml --from $(OUT)/shares.sheet --flow main --node c --plot-x flows.other.rate $(RUN)
tandem-fig4 = tandem --load $(LOADS) --size exp:mean=1 --size 1 --node 1,2 --plot-x load --plot-y mean_wait
tandem-fig5 = tandem --load 0.3,0.55,0.75 --nodes 8 --plot-x node --plot-y mean_wait
tandem-fig6 = $(call MERGING,merge-exponential)
tandem-fig7 = $(call MERGING,fresh-exponential)
tandem-fig8 = $(call MERGING,merge-constant)
tandem-fig9 = $(call MERGING,fresh-constant)
tandem-fig10 = network tandem.toml --by-size 0:5:0.5 --node a --node b $(RUN)
tandem-fig11 = network long-line.toml --by-size 0:5:0.5 --node 2 --node 8 --plot-y mean_delay $(RUN)
tandem-fig12 = tandem --load 0.25,0.5,0.75 --node 2 --given-size lin:0:8:$(POINTS) --plot-y mean_wait
tandem-fig13 = network shortest-first.toml --set flows.main.rate=$(LOADS) --set nodes.b.discipline=fifo,spt --node b $(RUN)
tandem-fig14 = tandem --load 0.75 --size exp:mean=2 --method discrete --step 1 --grade 9 --node 1,2 --given-size 0:9:1 \
	--plot-y mean_wait

NAMES := $(sort $(filter correlated-% spacer-% periodic-% variation-% tandem-%,$(.VARIABLES)))

all: $(NAMES:%=$(OUT)/%.csv)

$(OUT)/%.csv: Makefile $(wildcard *.toml) $(OUT)/spacer.sheet $(OUT)/variation.sheet $(OUT)/shares.sheet
	$(CORRQ) $($*) --strict -o $@ $(if $(filter text,$(FIGURE)),--plot,--plot-file $(OUT)/$*.$(FIGURE))

# Sheets hold the sweeps in which two options move together.
$(OUT)/spacer.sheet: Makefile | $(OUT)
	awk 'BEGIN { print "alpha;mix"; for (k = 16; k <= 25; k++) \
		printf "%d/10;1.2@0.2,1.3@0.2,0.1@0.2,%d/10@0.2\n", k, 26 - k }' > $@

$(OUT)/variation.sheet: Makefile | $(OUT)
	awk 'BEGIN { print "mean,base_rate"; for (k = 50; k <= 98; k += $(if $(QUICK),24,4)) \
		printf "%d/100,%d/1000\n", k, 8 * k }' > $@

$(OUT)/shares.sheet: Makefile | $(OUT)
	awk 'BEGIN { print "flows.main.rate,flows.other.rate"; for (k = 1; k <= 37; k += $(if $(QUICK),18,4)) \
		printf "%d/100,%d/100\n", 75 - k, k }' > $@

$(OUT):
	mkdir -p $@

.PHONY: all
.DELETE_ON_ERROR:
